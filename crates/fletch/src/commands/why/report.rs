//! The text that `fletch why` prints for a person.

use fletch_model::explanation::{Cure, Explanation, Finding, Step, Verdict};

use crate::shell;

/// Up to this many candidates are all shown.
const MAX_CANDIDATES: usize = 20;
/// Of more candidates, this many are shown for each outcome, and the others are counted.
const EXAMPLES: usize = 3;

/// Formats `explanation` as lines of text: a summary, the general findings, and a paragraph for each candidate.
/// `flags` are those with which a command finds this cloud.
pub fn lines(explanation: &Explanation, flags: &[String]) -> Vec<String> {
    let mut lines = vec![summary(explanation)];
    for finding in &explanation.findings {
        lines.extend(of_finding("", finding, flags));
    }
    let candidates = &explanation.candidates;
    let limit = if candidates.len() > MAX_CANDIDATES { EXAMPLES } else { MAX_CANDIDATES };
    // The candidates are sorted by the step that drops them.
    for alike in candidates.chunk_by(|one, next| dropped_at(one) == dropped_at(next)) {
        let (shown, omitted) = alike.split_at(alike.len().min(limit));
        lines.extend(shown.iter().flat_map(|verdict| of_verdict(verdict, flags)));
        if let Some(first) = omitted.first() {
            let outcome = dropped_at(first).map_or("offered".into(), |step| format!("dropped at {step}"));
            lines.extend([String::new(), format!("{} more: {outcome}. --provider NAME explains one.", omitted.len())]);
        }
    }
    lines
}

fn summary(Explanation { consumer, service, served, drawn, events, candidates, .. }: &Explanation) -> String {
    match candidates.iter().filter(|verdict| *served && verdict.offered).count() {
        0 if *events => format!("{consumer} would get no {service} events."),
        1 if *events => format!("{consumer} would get the {service} events of one publisher."),
        count if *events => format!("{consumer} would get the {service} events of {count} publishers."),
        0 => format!("{consumer} would get no provider of {service}."),
        1 => format!("{consumer} would get one offer of {service}."),
        count if *drawn => format!("{consumer} would get one of {count} offers of {service}, chosen at random."),
        count => format!("{consumer} would get {count} offers of {service}."),
    }
}

fn dropped_at(verdict: &Verdict) -> Option<Step> {
    verdict.finding.as_ref().filter(|_| !verdict.offered).map(|finding| finding.step)
}

fn of_verdict(verdict: &Verdict, flags: &[String]) -> Vec<String> {
    let Verdict { provider, instance, interfaces, offered, finding, permit } = verdict;
    let interfaces = Vec::from_iter(interfaces.iter().map(|name| name.as_str())).join(", ");
    let mut parts = vec![provider.as_str(), instance.as_deref().unwrap_or_default(), &interfaces];
    parts.retain(|part| !part.is_empty());
    let outcome = match finding {
        Some(finding) => of_finding(if *offered { "offered, but " } else { "dropped at " }, finding, flags),
        None => vec!["  offered".into()],
    };
    let permit = permit.iter().map(|permit| format!("  permit: {permit}"));
    [String::new(), parts.join("  ")].into_iter().chain(outcome).chain(permit).collect()
}

fn of_finding(lead: &str, Finding { step, reason, cures }: &Finding, flags: &[String]) -> Vec<String> {
    let cures = cures.iter().map(|cure| format!("  cure: {}", in_words(cure, flags)));
    [format!("  {lead}{step}: {reason}")].into_iter().chain(cures).collect()
}

/// Formats `cure` as advice or as a command. A command can be pasted into a shell, whatever its names contain.
fn in_words(cure: &Cure, flags: &[String]) -> String {
    let (names, interfaces, operation) = match cure {
        Cure::Advice(advice) => return advice.clone(),
        Cure::Allow { consumer, provider, service, interfaces, operation } => {
            ([consumer, provider, service.as_str()], interfaces, operation)
        }
    };
    // `--interface` would split a name at its comma. Without the flag, the rule gets all interfaces that are offered.
    let can_be_named = interfaces.iter().all(|name| !name.as_str().contains(','));
    let interfaces =
        interfaces.iter().filter(|_| can_be_named).flat_map(|name| shell::option("interface", name.as_str()));
    let operation = operation.iter().flat_map(|name| shell::option("operation", name.as_str()));
    let options = Vec::from_iter(interfaces.chain(operation).chain(flags.iter().cloned()));
    let options = options.iter().map(String::as_str);
    let words: Vec<_> = if names.iter().any(|name| name.starts_with('-')) {
        options.chain(["--"]).chain(names).collect()
    } else {
        names.into_iter().chain(options).collect()
    };
    shell::join(["fletch", "allow"].into_iter().chain(words))
}
