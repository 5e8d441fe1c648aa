//! How far each defence's replay is known to be from the live defence. `docs/results.md` has the measurement.

use defences::Defence;

use crate::words::inflect;

/// Beyond any of these a replay gets a warning.
const TOLERATED: Gap = Gap { bytes: 0.15, load_time: 0.25, accuracy: 0.1 };

/// A replay less the live crawl: as shares of its bytes and load time, and as a difference in the best accuracy.
#[derive(Clone, Copy)]
struct Gap {
    bytes: f64,
    load_time: f64,
    accuracy: f64,
}

const MEASURED: [(&str, Gap); 5] = [
    ("front", Gap { bytes: -0.005, load_time: -0.044, accuracy: 0.0 }),
    ("tamaraw", Gap { bytes: -0.546, load_time: -0.397, accuracy: -0.187 }),
    ("regulator", Gap { bytes: -0.206, load_time: -0.243, accuracy: -0.007 }),
    ("maybenot", Gap { bytes: -0.081, load_time: 0.011, accuracy: 0.0 }),
    ("seculink", Gap { bytes: -0.025, load_time: 0.006, accuracy: -0.057 }),
];

/// Those whose packed datagrams were set beside a live crawl in cost alone. `docs/bounded.md` has the measurement.
const RIGHT_IN_COST: [&str; 2] = ["tamaraw", "bounded"];

/// A warning if the replay of the defence called `name` is known to be off, or has never been set beside a live crawl.
pub fn replay_warning(name: &str) -> Option<String> {
    let title = Defence::named(name)?.title();
    let gap = MEASURED.iter().find(|(measured, _)| *measured == name).map(|(_, gap)| gap);
    let error = gap.and_then(describe);
    let remedy = format!("Check it with `crawl --tunnel {name}`.");
    if RIGHT_IN_COST.contains(&name) {
        let unpacked = error.map_or(String::new(), |error| format!(" Without packing, it {error}."));
        return Some(format!(
            "The replay of {title} over a plain crawl has about the live costs, but its protection has not been set \
             beside the live one.{unpacked} {remedy}"
        ));
    }
    if gap.is_none() {
        return Some(format!("The replay of {title} has not been checked against a live crawl."));
    }
    error.map(|error| format!("The replay of {title} {error}. {remedy}"))
}

/// `None` if it is tolerated.
fn describe(gap: &Gap) -> Option<String> {
    let is_off = gap.bytes.abs() > TOLERATED.bytes
        || gap.load_time.abs() > TOLERATED.load_time
        || gap.accuracy.abs() > TOLERATED.accuracy;
    let amount = |value: f64, unit: &str, [under, over]: [&str; 2]| {
        format!("{:.0}\u{a0}{unit} {}", value.abs() * 100.0, if value < 0.0 { under } else { over })
    };
    let points = inflect("point", (gap.accuracy.abs() * 100.0).round() as usize);
    is_off.then(|| {
        format!(
            "is known to be off. Beside a live crawl of 30 pages, it sent {} bytes, \
             its loads were {}, and the best attack's accuracy was {}",
            amount(gap.bytes, "%", ["fewer", "more"]),
            amount(gap.load_time, "%", ["shorter", "longer"]),
            amount(gap.accuracy, &points, ["lower", "higher"])
        )
    })
}
