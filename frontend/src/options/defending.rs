use anyhow::Result;
use datasets::TunnelKind;
use defences::{Defence, Replay};
use tunnel::LiveDefence;

use crate::wrong_call;

/// A defence as the command line names it: `front`, or `front:dummies_up=2500:max_window=8`.
#[derive(Clone)]
pub struct Named {
    pub defence: Defence,
    pub settings: toml::Table,
}

/// Several of them, with commas between.
#[derive(Clone)]
pub struct NamedList(pub Vec<Named>);

impl std::str::FromStr for Named {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut parts = split(text, ':');
        let name = parts.next().unwrap_or_default();
        let defence = Defence::named(&name.to_lowercase()).ok_or_else(|| {
            format!(
                "the defences are {}",
                Defence::ALL.iter().map(|defence| defence.name()).collect::<Vec<_>>().join(", ")
            )
        })?;
        Ok(Self { defence, settings: parts.map(setting).collect::<Result<_, _>>()? })
    }
}

impl std::str::FromStr for NamedList {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        split(text, ',').map(str::parse).collect::<Result<_, _>>().map(Self)
    }
}

/// Splits at each `separator` outside brackets and quotes.
pub fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut depth = 0_i32;
    let mut quoted = false;
    let splits = move |c: char| {
        quoted ^= c == '"';
        match c {
            '[' if !quoted => depth += 1,
            ']' if !quoted => depth -= 1,
            _ => {}
        }
        c == separator && depth == 0 && !quoted
    };
    text.split(splits).map(str::trim)
}

/// `NAME=VALUE`. The value is TOML, or else text.
pub fn setting(text: &str) -> Result<(String, toml::Value), String> {
    let (name, value) = text.split_once('=').ok_or(format!("{text:?} is not NAME=VALUE"))?;
    Ok((name.trim().replace('-', "_"), value.trim().parse().unwrap_or_else(|_| value.trim().into())))
}

impl Named {
    pub fn replay(&self) -> Result<Replay> {
        Replay::new(self.defence, self.settings.clone()).map_err(|error| self.explain(error))
    }

    /// The defence as the live tunnel runs it, and every setting in force there.
    pub fn live(&self) -> Result<(LiveDefence, toml::Table)> {
        let replay = self.replay()?;
        Ok((replay.live_defence().map_err(|error| self.explain(error))?, replay.live_settings()))
    }

    /// With one packet in each datagram, if it can run so and no setting says otherwise.
    pub fn unpacked_unless_told(&self) -> Result<Self> {
        let mut named = self.clone();
        let is_told =
            ["packed", "bytes_up", "bytes_down"].iter().any(|name| self.settings.contains_key(*name));
        if !is_told && self.replay()?.may_be_unpacked() {
            named.settings.insert("packed".into(), false.into());
        }
        Ok(named)
    }

    /// Whether it has the scheduler whose settings also come as options, and from a gateway's `[shaping]`.
    pub fn is_seculink(&self) -> bool {
        TunnelKind::named(self.defence.name()) == TunnelKind::Seculink
    }

    /// If it is Seculink, its own settings change `base`, and not the defaults.
    pub fn over(&self, base: &tunnel::Settings) -> Result<Self> {
        let mut settings = if self.is_seculink() { toml::Table::try_from(base)? } else { toml::Table::new() };
        settings.extend(self.settings.clone());
        Ok(Self { defence: self.defence, settings })
    }

    pub fn explain(&self, error: defences::Error) -> anyhow::Error {
        match error {
            defences::Error::File(_) | defences::Error::Machine { .. } => error.into(),
            _ => wrong_call(format!("{}: {error}", self.defence.name())),
        }
    }

    /// The defence's name in prose, with the settings that were given.
    pub fn title(&self) -> String {
        let settings =
            self.settings.iter().map(|(name, value)| format!(" {name}={}", study::words::setting(value)));
        self.defence.title().to_owned() + &settings.collect::<String>()
    }
}

/// Every defence's settings and their defaults, for `--help`.
pub fn catalogue() -> String {
    let line = |defence: &Defence| {
        let settings = defence
            .defaults()
            .into_iter()
            .map(|(name, value)| format!(" {name}={}", value.to_string().replace(' ', "")));
        format!("  {}:{}\n", defence.name(), settings.collect::<String>())
    };
    format!(
        "Defences, with their published settings (times in seconds, but Seculink's in milliseconds):\n{}  \
         every one: packet_bytes and round_trip, both from the data, and causal=true\n  \
         all but seculink, supersequence and bounded: idle, the silence that ends a load, and bottleneck\n  \
         buflo, tamaraw and bounded: bytes_up and bytes_down, the sizes of their datagrams; the first two also packed=true",
        Defence::ALL.iter().map(line).collect::<String>()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_quotes_keep_their_separators() {
        let NamedList(list) = r#"FRONT, seculink:shape=[3,1]:trace-slots=50,maybenot:client="a,b:c":server=m.txt"#.parse().unwrap();
        let titles = ["FRONT", "Seculink shape=[3, 1] trace_slots=50", "Maybenot client=a,b:c server=m.txt"];
        assert_eq!(list.iter().map(Named::title).collect::<Vec<_>>(), titles);
    }
}
