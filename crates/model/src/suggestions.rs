//! Suggestions for a misspelt name.

const MAX_SUGGESTIONS: usize = 3;

/// Returns up to three of the `known` names that `name` may be a typo for, the closest first. Letter case and word
/// breaks are ignored.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let letters = |name: &str| name.replace(['-', '_', ' '], "").to_lowercase();
    let wanted = letters(name);
    let max_distance = wanted.len().div_ceil(4).min(3);
    let similar = known.into_iter().map(|known| (letters(known), known));
    let similar = similar.filter(|(known, _)| known.len().abs_diff(wanted.len()) <= max_distance);
    let mut near: Vec<_> = similar.map(|(letters, known)| (strsim::osa_distance(&wanted, &letters), known)).collect();
    near.sort_unstable();
    near.dedup();
    near.into_iter()
        .take_while(|(distance, _)| *distance <= max_distance)
        .take(MAX_SUGGESTIONS)
        .map(|(_, name)| name)
        .collect()
}

/// Returns a suffix such as "; did you mean boiler?" for a message that says that `name` is unknown. The suffix is
/// empty if no known name is close.
pub fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let near = nearest(name, known);
    if near.is_empty() { String::new() } else { format!("; did you mean {}?", near.join(" or ")) }
}
