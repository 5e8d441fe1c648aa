//! What every SVG figure shares: its frame, its width and its colours.

use maud::{Markup, html};
use study::words::printable;

/// Okabe and Ito's colours, which stay apart under every common colour blindness.
pub(crate) const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];

pub(crate) const INK: &str = "#333";

/// Narrow enough that the text stays legible on a phone.
pub(crate) const WIDTH: f64 = 460.0;

pub(crate) fn px(value: f64) -> String {
    format!("{value:.1}")
}

/// A white sheet with `content` on it.
pub(crate) fn sheet(title: &str, height: f64, content: Markup) -> Markup {
    html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox={ "0 0 " (WIDTH) " " (px(height)) } role="img"
            aria-label=(printable(title)) font-family="system-ui, sans-serif" font-size="12" fill=(INK) {
            title { (printable(title)) }
            rect width="100%" height="100%" fill="#fff" {}
            (content)
        }
    }
}
