//! What the first release promised to programs: its options, its JSON fields and its public names.

use std::collections::BTreeSet;

#[allow(unused_imports, reason = "it is enough that these compile")]
use reports::{
    Candidate, Cell, Document, Experiment, Method, Outcome, Provenance, Row, Run, Subject, TickPoint,
    TraceLength, Tuning, approximate, by_exposure, comparison, comparison_table, describe_bound,
    describe_evaluation, describe_tilings, doubts, explanation, neural_caveat, page_rows, percent,
    performance, printable, study, tuning, widest,
};
use serde_json::Value;

use crate::common::{json, project, stdout, write_visits};

/// Each line of the file is a command, a colon, and the words that it must still have.
fn promises(file: &str) -> impl Iterator<Item = (&str, Vec<&str>)> {
    file.lines()
        .map(|line| line.split_once(": ").unwrap())
        .map(|(command, words)| (command, words.split(' ').collect()))
}

#[test]
#[cfg_attr(not(feature = "live"), ignore = "this build lacks the live commands")]
fn every_released_option_is_still_there() {
    for (command, options) in promises(include_str!("../released/options.txt")) {
        let help = stdout(project(), &format!("{command} --help"));
        let listed = help.lines().filter(|line| line.trim_start().starts_with('-'));
        let words: BTreeSet<&str> = listed.flat_map(|line| line.split_whitespace().take(2)).collect();
        let missing: Vec<_> = options.iter().filter(|option| !words.contains(**option)).collect();
        assert!(missing.is_empty(), "{command}: {missing:?}");
    }
}

/// The dotted path of every field; an array's items share the array's.
fn collect_fields(value: &Value, path: &str, fields: &mut BTreeSet<String>) {
    fields.insert(path.into());
    match value {
        Value::Array(items) => {
            for item in items {
                collect_fields(item, path, fields);
            }
        }
        Value::Object(members) => {
            for (name, member) in members {
                collect_fields(member, &format!("{path}.{name}"), fields);
            }
        }
        _ => {}
    }
}

#[test]
fn every_released_json_field_is_still_there() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    write_visits(folder);
    for visit in 0..6 {
        let packets: String =
            (0..50 + visit).map(|index| format!("{index}\t{}\n", 1 - 2 * (index % 2))).collect();
        std::fs::write(folder.join(format!("visits/{visit}")), packets).unwrap();
    }
    for (command, promised) in promises(include_str!("../released/fields.txt")) {
        let mut fields = BTreeSet::new();
        collect_fields(&json(folder, command), "", &mut fields);
        let missing: Vec<_> = promised.iter().filter(|field| !fields.contains(**field)).collect();
        assert!(missing.is_empty(), "{command}: {missing:?}");
    }
}
