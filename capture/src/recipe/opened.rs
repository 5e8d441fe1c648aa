//! A recipe that has been read and checked, with the programs that it needs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use toml::Spanned;

use super::format::{Fault, File, Source, Step};
use super::programs::{self, Part};
use super::template::{self, Values};
use crate::Error;
use crate::error::During;
use crate::lab::{CLIENT_ADDRESS, CLIENT_LINK_ADDRESS, RESOLVER, SERVER_INSIDE_ADDRESS, SERVER_LINK_ADDRESS};

const SHIPPED: [(&str, &str); 5] = [
    ("wireguard", include_str!("../../../recipes/wireguard.toml")),
    ("daita", include_str!("../../../recipes/daita.toml")),
    ("openvpn", include_str!("../../../recipes/openvpn.toml")),
    ("shadowsocks", include_str!("../../../recipes/shadowsocks.toml")),
    ("tor", include_str!("../../../recipes/tor.toml")),
];
const MAX_BYTES: u64 = 1 << 20;
const USUAL_REST_SECONDS: f64 = 1.5;
const FOLDER: &str = "recipe_folder";

/// How to start both ends of a tunnel in the lab. Using one runs the programs that it names.
#[derive(Debug)]
pub struct Recipe {
    /// What messages call its file.
    path: String,
    folder: PathBuf,
    text: String,
    file: File,
    /// By the name that the recipe gives. One that only a fallback needs may be missing.
    programs: BTreeMap<String, Part>,
    /// Those of the recipe's folder that it names, by their paths from there.
    files: BTreeMap<String, Part>,
}

/// How the browser's traffic enters a tunnel.
#[derive(Clone, Copy)]
pub(crate) enum Entry<'a> {
    /// Through the device of this name.
    Route(&'a str),
    /// Through a SOCKS proxy on this port of the client's loopback.
    Socks(u16),
}

/// A list of steps.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    /// What lasts as long as the lane.
    Once,
    /// What is started anew for each visit.
    Visit,
}

impl Recipe {
    /// The names of those that wfeval ships.
    pub fn shipped_names() -> impl Iterator<Item = &'static str> {
        SHIPPED.into_iter().map(|(name, _)| name)
    }

    /// The shipped recipe of that name, or else the file at that path. Its programs must be installed.
    pub fn open(name_or_path: &str) -> Result<Self, Error> {
        if let Some((name, text)) = SHIPPED.into_iter().find(|(name, _)| *name == name_or_path) {
            return Self::new(format!("{name}.toml"), PathBuf::new(), text.into());
        }
        let path = std::path::absolute(name_or_path).during(format_args!("read {name_or_path}"))?;
        if path.metadata().is_ok_and(|file| file.len() > MAX_BYTES) {
            return Err("a recipe may have at most 1 MiB").during(format_args!("read {name_or_path}"));
        }
        let text = datasets::read_text(Path::new(name_or_path))?;
        Self::new(name_or_path.into(), path.parent().unwrap_or(&path).into(), text)
    }

    fn new(path: String, folder: PathBuf, text: String) -> Result<Self, Error> {
        let file = File::parse(&text, supplied_values(&folder)).map_err(|Fault(offset, cause)| {
            Error::Recipe { path: path.clone(), line: line_at(&text, offset), cause }
        })?;
        let mut recipe = Self { path, folder, text, file, programs: BTreeMap::new(), files: BTreeMap::new() };
        recipe.programs = recipe.find_programs()?;
        recipe.files = recipe.find_files()?;
        Ok(recipe)
    }

    fn find_programs(&self) -> Result<BTreeMap<String, Part>, Error> {
        let mut is_needed: BTreeMap<&String, bool> = BTreeMap::new();
        for step in self.file.steps().map(Spanned::get_ref) {
            for command in step.commands() {
                let is_fallback = step.unless.as_ref().is_some_and(|first_try| first_try != command);
                *is_needed.entry(&command[0]).or_default() |= !is_fallback;
            }
        }
        for name in self.file.programs.keys() {
            is_needed.entry(name).or_insert(true);
        }
        let mut found = BTreeMap::new();
        for (name, is_needed) in is_needed {
            let filled = template::fill(name, &self.supplied_values()).ok();
            match filled.and_then(|filled| programs::find(&filled, &self.folder)) {
                Some(path) => {
                    found.insert(name.clone(), Part::at(path)?);
                }
                None if is_needed => return Err(programs::missing(name, &self.source(name))),
                None => {}
            }
        }
        Ok(found)
    }

    fn find_files(&self) -> Result<BTreeMap<String, Part>, Error> {
        let mut found = BTreeMap::new();
        for text in self.file.steps().flat_map(|step| step.get_ref().templates()) {
            for following in text.split(&format!("{{{FOLDER}}}/")).skip(1) {
                // In a longer text, the path ends at a space or a quote.
                let first_word = following.split([' ', '\n', '"', '\'', ',']).next().unwrap_or_default();
                let is_file = |name: &&str| self.folder.join(name).is_file();
                if let Some(name) = [following, first_word].into_iter().find(is_file) {
                    found.insert(name.into(), Part::at(self.folder.join(name))?);
                }
            }
        }
        Ok(found)
    }

    /// Its own `name`, or else that of its file.
    pub fn name(&self) -> String {
        let stem = || Path::new(&self.path).file_stem().unwrap_or_default().to_string_lossy().into();
        self.file.name.clone().unwrap_or_else(stem)
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn entry(&self) -> Entry<'_> {
        match (&self.file.route, &self.file.socks) {
            (Some(device), _) => Entry::Route(device.get_ref()),
            (None, port) => Entry::Socks(*port.as_ref().expect("checked on reading").get_ref()),
        }
    }

    /// The link is at rest once it has been idle for this long.
    pub(crate) fn rest(&self) -> Duration {
        Duration::from_secs_f64(
            self.file.rest_seconds.as_ref().map_or(USUAL_REST_SECONDS, |given| *given.get_ref()),
        )
    }

    /// No capture of a visit is shorter.
    pub(crate) fn least(&self) -> Duration {
        Duration::from_secs_f64(self.file.least_seconds.as_ref().map_or(0.0, |given| *given.get_ref()))
    }

    pub(crate) fn most_lanes(&self) -> usize {
        self.file.most_lanes.map_or(usize::MAX, usize::from)
    }

    pub(crate) fn has_lasting_programs(&self) -> bool {
        !self.file.once.is_empty()
    }

    /// What tells this build from another, given the `versions` of the programs that it used.
    pub(crate) fn build(&self, versions: &BTreeMap<String, Option<String>>) -> toml::Table {
        let digest = programs::sha256(self.text.as_bytes()).expect("text can be read");
        let mut build = toml::Table::from_iter([("recipe".into(), format!("sha256 {digest}").into())]);
        for (name, version) in versions {
            let version = version.as_ref().map_or(String::new(), |version| format!("{version}, "));
            let described = format!("{version}sha256 {}", self.programs[name].sha256);
            build.insert(format!("program {name}"), described.into());
        }
        for (name, file) in &self.files {
            build.insert(format!("file {name}"), format!("sha256 {}", file.sha256).into());
        }
        build
    }

    pub(crate) fn check_unchanged(&self) -> Result<(), Error> {
        self.programs.values().chain(self.files.values()).try_for_each(Part::check_unchanged)
    }

    /// Each with its place in the file, in words.
    pub(super) fn steps(&self, stage: Stage) -> impl Iterator<Item = (String, &Step)> {
        let steps = match stage {
            Stage::Once => &self.file.once,
            Stage::Visit => &self.file.step,
        };
        let place = |offset| format!("{}, line {}", self.path, line_at(&self.text, offset));
        steps.iter().map(move |step| (place(step.span().start), step.get_ref()))
    }

    pub(super) fn program(&self, name: &str) -> Result<&Path, Error> {
        let found = self.programs.get(name).ok_or_else(|| programs::missing(name, &self.source(name)))?;
        Ok(&found.path)
    }

    /// Those that it lists and no step names, since its other programs call them.
    pub(super) fn indirect_programs(&self) -> impl Iterator<Item = &String> {
        let commands = || self.file.steps().flat_map(|step| step.get_ref().commands());
        self.file.programs.keys().filter(move |name| commands().all(|command| command[0] != **name))
    }

    pub(super) fn source(&self, name: &str) -> Source {
        self.file.programs.get(name).cloned().unwrap_or_default()
    }

    pub(super) fn supplied_values(&self) -> Values {
        supplied_values(&self.folder)
    }
}

fn supplied_values(folder: &Path) -> Values {
    let addresses = [
        ("client", CLIENT_LINK_ADDRESS),
        ("server", SERVER_LINK_ADDRESS),
        ("client_inside", CLIENT_ADDRESS),
        ("server_inside", SERVER_INSIDE_ADDRESS),
        ("resolver", RESOLVER),
    ];
    let mut values = Values::from(addresses.map(|(name, address)| (name.into(), address.to_string())));
    values.insert(FOLDER.into(), folder.to_string_lossy().into());
    values
}

fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: &str = "[[step]]\non = 'client'\n";

    fn read(text: &str) -> Result<Recipe, Error> {
        Recipe::new("my.toml".into(), "/nowhere".into(), text.into())
    }

    #[test]
    fn the_shipped_recipes_keep_the_rules_and_say_how_to_install_each_program() {
        for (name, text) in SHIPPED {
            let file =
                File::parse(text, supplied_values(Path::new(""))).map_err(|fault| fault.1).expect(name);
            for command in file.steps().flat_map(|step| step.get_ref().commands()) {
                let source = &file.programs[&command[0]];
                assert!(source.package.is_some() || source.install.is_some(), "{name}: {command:?}");
            }
        }
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        for (text, expected) in [
            (format!("{STEP}run = ['true']"), "line 1: give either `route"),
            (format!("route = 'a'\nsocks = 1\n{STEP}run = ['true']"), "line 2: give either `route"),
            (format!("\nroute = 'a\\nroute add'\n{STEP}run = ['true']"), "line 2: a device's name"),
            (format!("socks = 1\nrest_seconds = nan\n{STEP}run = ['true']"), "line 2: rest_seconds must be"),
            ("socks = 1".into(), "line 1: there is no [[step]]"),
            (format!("socks = 1\n{STEP}run = 'ls -l'"), "line 4: invalid type: string"),
            (format!("socks = 1\n{STEP}strat = ['true']"), "line 4: unknown field `strat`"),
            (format!("socks = 1\n{STEP}run = []"), "line 2: a command needs a program"),
            (format!("socks = 1\n{STEP}run = ['a']\nstart = ['a']"), "line 2: a step needs exactly one"),
            (format!("socks = 1\n{STEP}run = ['a', '{{key}}']\nsave = 'key'"), "line 2: {key} is not known"),
            (format!("socks = 1\n{STEP}run = ['a']\nsave = 'server'"), "line 2: cannot save as \"server\""),
        ] {
            let message = read(&text).unwrap_err().to_string();
            assert!(message.starts_with(&format!("my.toml, {expected}")), "{text}: {message}");
        }
    }

    #[test]
    fn a_missing_program_is_named_with_its_package_unless_it_is_only_a_fallback() {
        let text =
            format!("socks = 1\nprograms.no-such = {{ package = 'such' }}\n{STEP}start = ['no-such']\n");
        let message = read(&text).unwrap_err().to_string();
        assert!(message.contains("`no-such`") && message.ends_with("apt install such`"), "{message}");
        let with_first_try = read(&format!("{text}unless = ['true']")).unwrap();
        assert_eq!(with_first_try.program("no-such").unwrap_err().to_string(), message);
    }
}
