/// The paper's section III: the probability that a page which fits one trace was fetched, when
/// `traces_per_slot` traces were seen and the page has `share` of the fetches of all such pages.
pub fn closed_form(traces_per_slot: &[u32], share: f64) -> f64 {
    1.0 - traces_per_slot.iter().map(|&traces| (1.0 - share).powf(traces.into())).product::<f64>()
}
