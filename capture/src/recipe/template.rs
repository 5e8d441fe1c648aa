//! Text with `{placeholders}`. Braces around anything but a name are text, and `{{name}}` gives `{name}`.

use std::collections::BTreeMap;

/// What each placeholder stands for.
pub(super) type Values = BTreeMap<String, String>;

/// The error is the first name that has no value. A value is never searched for placeholders of its own.
pub(super) fn fill(template: &str, values: &Values) -> Result<String, String> {
    let mut filled = String::new();
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('{') {
        filled.push_str(before);
        rest = after;
        if let Some((name, following)) = after.strip_prefix('{').and_then(|text| name_before(text, "}}")) {
            filled.push_str(&format!("{{{name}}}"));
            rest = following;
        } else if let Some((name, following)) = name_before(after, "}") {
            filled.push_str(values.get(name).ok_or(name)?);
            rest = following;
        } else {
            filled.push('{');
        }
    }
    filled.push_str(rest);
    Ok(filled)
}

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic()) && text.chars().all(is_in_name)
}

fn is_in_name(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

/// The name that `text` begins with, if `closing` comes next; and what follows that.
fn name_before<'a>(text: &'a str, closing: &str) -> Option<(&'a str, &'a str)> {
    let (name, rest) = text.split_at(text.find(|letter| !is_in_name(letter))?);
    if is_name(name) { Some((name, rest.strip_prefix(closing)?)) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_in_braces_are_replaced_and_only_once() {
        let values = Values::from([("key".into(), "{other}; rm".into()), ("port".into(), "80".into())]);
        let filled = |template| fill(template, &values);
        assert_eq!(filled("{key}:{port}").unwrap(), "{other}; rm:80");
        assert_eq!(filled(r#"{"a":{"port":{port}}}"#).unwrap(), r#"{"a":{"port":80}}"#);
        assert_eq!(filled("${{HOME}} {} {1} {é} {").unwrap(), "${HOME} {} {1} {é} {");
        assert_eq!(filled("{port} {prot}"), Err("prot".into()));
    }
}
