use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::document::{Block, Document, Figure, Table};
use crate::svg;
use study::words::printable;

/// The page can run no script and fetch nothing, whatever ends up in it.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

impl Document {
    /// One HTML file that needs no other and no network.
    pub fn to_html(&self) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta http-equiv="Content-Security-Policy" content=(POLICY);
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    link rel="icon" href="data:,";
                    title { (printable(&self.title)) }
                    style { (PreEscaped(include_str!("report.css"))) }
                }
                body {
                    header {
                        p.kicker {
                            @if let Some(finding) = self.finding { strong class=(finding.name().replace(' ', "-")) { (finding.name()) } " " }
                            (printable(&self.title))
                        }
                        @if !self.failed_checks.is_empty() {
                            div.failed {
                                p { strong { "Failed checks" } }
                                ul { @for (name, detail) in &self.failed_checks { li { code { (printable(name)) } " " (printable(detail)) } } }
                            }
                        }
                        h1 { (printable(&self.headline)) }
                    }
                    section #verdict { @for block in &self.verdict { (render(block)) } }
                    @for section in &self.sections {
                        section { h2 { (section.heading) } @for block in &section.blocks { (render(block)) } }
                    }
                }
            }
        };
        page.into_string()
    }
}

fn render(block: &Block) -> Markup {
    html! {
        @match block {
            Block::Subheading(text) => h3 { (printable(text)) },
            Block::Text(text) => p { (printable(text)) },
            Block::Caveats(caveats) => @if !caveats.is_empty() {
                ul.caveats { @for caveat in caveats { li { (printable(caveat)) } } }
            },
            Block::Reasons(reasons) => ul.reasons { @for reason in reasons { li { (printable(reason)) } } },
            Block::Command(command) => pre { (printable(command)) },
            Block::Table(table) => (render_table(table)),
            Block::Figures(figures) => div.figures { @for figure in figures { (render_figure(figure)) } },
            Block::Picture(figure) => div.picture { (render_figure(figure)) },
        }
    }
}

fn render_figure(figure: &Figure) -> Markup {
    html! {
        figure {
            figcaption { strong { (printable(&figure.title)) ". " } (printable(&figure.caption)) }
            (svg::render(&figure.chart, &figure.title))
        }
    }
}

fn render_table(table: &Table) -> Markup {
    let numeric = table.numeric_columns();
    html! {
        div.table {
            table {
                caption { (printable(&table.caption)) }
                thead { tr { @for (name, &number) in table.header.iter().zip(&numeric) { th.number[number] { (printable(name)) } } } }
                tbody {
                    @for row in &table.rows {
                        tr { @for (cell, &number) in row.iter().zip(&numeric) { td.number[number] { (printable(cell)) } } }
                    }
                }
            }
        }
    }
}
