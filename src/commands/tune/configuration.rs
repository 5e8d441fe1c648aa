use std::path::Path;

use anyhow::Result;
use tunnel::Settings;

const TEMPLATES: [(&str, &str); 2] = [
    ("client.toml", include_str!("../../../deploy/client.toml")),
    ("server.toml", include_str!("../../../deploy/server.toml")),
];

/// Writes both gateways' files, and says how to go on. A file that is there keeps all but its `[shaping]`.
pub(super) fn write(folder: &Path, settings: &Settings) -> Result<Vec<String>> {
    for (name, template) in TEMPLATES {
        let path = folder.join(name);
        let text = if path.exists() { datasets::read_text(&path)? } else { template.into() };
        let above: String = text
            .split_inclusive('\n')
            .take_while(|line| !line.trim_start().starts_with("[shaping]"))
            .collect();
        datasets::write_atomically(
            &path,
            format!("{}\n[shaping]\n{}", above.trim_end(), toml::to_string(settings)?).as_bytes(),
        )?;
    }
    let Settings { trace_slots, trace_packets, gamma, grid, .. } = settings;
    Ok(vec![
        format!(
            "Wrote client.toml and server.toml in {}; give them your keys and addresses.",
            folder.display()
        ),
        format!(
            "To check it live: wfeval crawl --out check/ --trace-slots {trace_slots} --trace-packets {trace_packets} --gamma {gamma} --grid {grid}"
        ),
    ])
}
