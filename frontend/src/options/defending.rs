use anyhow::Result;
use defences::{Defence, Replay};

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
                Vec::from_iter(Defence::ALL.iter().map(|defence| defence.name())).join(", ")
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
        depth += i32::from(c == '[' && !quoted) - i32::from(c == ']' && !quoted);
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

    /// The defence for the live tunnel, and its settings.
    pub fn live(&self) -> Result<(tunnel::Pacing, toml::Table)> {
        self.replay()?.live().map_err(|error| self.explain(error))
    }

    /// Seculink's settings, if this is Seculink. Those that it names change `base`.
    pub fn shaping(&self, base: &tunnel::Settings) -> Result<Option<tunnel::Parameters>> {
        if self.defence.name() != "seculink" {
            return Ok(None);
        }
        let mut settings = toml::Table::try_from(base)?;
        settings.extend(self.settings.clone());
        let wrong = |cause: &str| wrong_call(format!("seculink: {cause}"));
        let settings: tunnel::Settings =
            settings.try_into().map_err(|error: toml::de::Error| wrong(error.message()))?;
        settings.check().map(Some).map_err(|error| wrong(&error.to_string()))
    }

    pub fn explain(&self, error: defences::Error) -> anyhow::Error {
        match error {
            defences::Error::File(_) | defences::Error::Machine { .. } => error.into(),
            _ => wrong_call(format!("{}: {error}", self.defence.name())),
        }
    }

    /// The defence's name in prose, with the settings that were given.
    pub fn title(&self) -> String {
        let settings = self.settings.iter().map(|(name, value)| {
            format!(" {name}={}", value.as_str().map_or(value.to_string(), String::from))
        });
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
         all but seculink and supersequence: idle, the silence that ends a load, and bottleneck",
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
        assert_eq!(Vec::from_iter(list.iter().map(Named::title)), titles);
    }
}
