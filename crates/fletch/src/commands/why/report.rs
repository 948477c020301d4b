//! The text that `fletch why` prints for a person.

use fletch_model::explanation::{Cure, Explanation, Finding, Verdict};

use crate::shell;

/// Formats `explanation` as lines of text: a summary, the general findings, and a paragraph for each candidate.
pub fn lines(explanation: &Explanation) -> Vec<String> {
    let Explanation { consumer, service, drawn, findings, candidates, .. } = explanation;
    let mut lines = vec![match candidates.iter().filter(|verdict| verdict.offered).count() {
        0 => format!("{consumer} would get no provider of {service}."),
        1 => format!("{consumer} would get one offer of {service}."),
        count if *drawn => format!("{consumer} would get one of {count} offers of {service}, chosen at random."),
        count => format!("{consumer} would get {count} offers of {service}."),
    }];
    for finding in findings {
        lines.extend(of_finding("", finding));
    }
    for Verdict { provider, instance, interfaces, offered, finding } in candidates {
        let interfaces = Vec::from_iter(interfaces.iter().map(|name| name.as_str())).join(", ");
        let mut parts = vec![provider.as_str(), instance.as_deref().unwrap_or_default(), &interfaces];
        parts.retain(|part| !part.is_empty());
        lines.extend([String::new(), parts.join("  ")]);
        match finding {
            Some(finding) => lines.extend(of_finding(if *offered { "offered, but " } else { "dropped at " }, finding)),
            None => lines.push("  offered".into()),
        }
    }
    lines
}

fn of_finding(lead: &str, Finding { step, reason, cures }: &Finding) -> Vec<String> {
    let cures = cures.iter().map(|cure| format!("  cure: {}", in_words(cure)));
    [format!("  {lead}{step}: {reason}")].into_iter().chain(cures).collect()
}

/// Formats `cure` as advice or as a command. A command is quoted, so it is safe to paste into a shell whatever its
/// names contain.
fn in_words(cure: &Cure) -> String {
    match cure {
        Cure::Advice(advice) => advice.clone(),
        Cure::Allow { consumer, provider, service, interfaces, operation } => {
            let mut words = vec!["fletch", "allow", consumer, provider, service.as_str()];
            words.extend(interfaces.iter().flat_map(|name| ["--interface", name.as_str()]));
            words.extend(operation.iter().flat_map(|name| ["--operation", name.as_str()]));
            shell::join(words)
        }
    }
}
