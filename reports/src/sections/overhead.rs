use crate::Subject;
use crate::document::{Section, Table};
use crate::format::{or_dash, percent};

pub(crate) fn section(subjects: &[Subject]) -> Option<Section> {
    let row = |subject: &Subject| {
        let cost = subject.overhead.as_ref()?.total;
        Some([
            subject.name.clone(),
            or_dash(cost.bytes, |bytes| format!("{:.2}", bytes / 1e6)),
            or_dash(cost.bandwidth, percent),
            or_dash(cost.dummy_fraction_up, percent),
            or_dash(cost.dummy_fraction_down, percent),
            or_dash(cost.load_seconds, |seconds| format!("{seconds:.1}")),
            or_dash(cost.latency, percent),
        ])
    };
    let rows: Vec<_> = subjects.iter().filter_map(row).collect();
    let header =
        ["Traffic", "MB a visit", "Extra data", "Dummies up", "Dummies down", "Load time (s)", "Extra time"];
    let blocks =
        Vec::from_iter((!rows.is_empty()).then(|| Table::block("Cost, as means over visits", header, rows)));
    let introduction = "Extra data and extra time are measured against the same pages without shaping, as the extra total \
                        over the unshaped total. Dummies are a share of all packets on the link. Load time runs to the \
                        browser's load event.";
    super::introduced("Overhead", introduction, blocks)
}
