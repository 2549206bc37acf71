//! The stage DAG as text: before a run, and with its figures after.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::history::Group;
use super::outline::{Outline, Row};
use super::stats::StageStats;
use super::terminal::{Ink, Style, WIDTH, fit, wrapped};
use super::words::{counted, duration, quantity};
use crate::events::{Plan, Stage};

const RECORDS_WIDTH: usize = 7;
pub(super) const LEGEND: &str =
    "A stage is one pass over each partition. Records move between partitions only at a shuffle.";

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&before(self, "Plan", Some(LEGEND), Ink::NONE))
    }
}

pub(super) fn before(plan: &Plan, title: &str, legend: Option<&str>, ink: Ink) -> String {
    let outline = Outline::new(plan);
    let skipped = match plan.stages.iter().filter(|stage| stage.is_skipped()).count() {
        0 => String::new(),
        skipped => format!(" ({skipped} skipped)"),
    };
    let heading = ink.paint(
        Style::Bold,
        &format!("{title}: {}, {}{skipped}", outline.action(), counted(plan.stages.len(), "stage")),
    );
    let legend = legend.map(|legend| ink.paint(Style::Dim, legend));
    lines_to_text([heading].into_iter().chain(legend).chain(stages(&outline, None, ink)))
}

pub(super) fn after(group: &Group, ink: Ink) -> String {
    let (outline, time) = (Outline::new(&group.plan), duration(group.seconds));
    let heading = match (group.jobs, &group.error) {
        (1, None) => format!("Job {} took {time}: {}", group.first_job, outline.action()),
        (1, Some(_)) => format!("Job {} failed after {time}: {}", group.first_job, outline.action()),
        (jobs, _) => format!(
            "Jobs {} to {}, ×{jobs}, took {time} in all: {}",
            group.first_job,
            group.last_job,
            outline.action()
        ),
    };
    let error = group.error.iter().flat_map(|error| wrapped("error: ", error));
    lines_to_text([ink.paint(Style::Bold, &heading)].into_iter().chain(error).chain(stages(
        &outline,
        Some(&group.stages),
        ink,
    )))
}

fn lines_to_text(lines: impl Iterator<Item = String>) -> String {
    lines.map(|line| line + "\n").collect()
}

fn stages(outline: &Outline<'_>, stats: Option<&[StageStats]>, ink: Ink) -> Vec<String> {
    let rows: Vec<Vec<Row>> = outline.plan.stages.iter().map(|stage| outline.rows(stage)).collect();
    let widest = |width: fn(&Row) -> usize| rows.iter().flatten().map(width).max().unwrap_or(0);
    let name_width = widest(|row| row.gutter.width() + row.name.width()).min(40);
    let taken = 6 + name_width + widest(|row| row.site.width()) + stats.map_or(0, |_| RECORDS_WIDTH + 2);
    let note_width = widest(|row| row.note.width()).min(WIDTH - taken);

    let mut lines = Vec::new();
    for (at, (stage, rows)) in outline.plan.stages.iter().zip(&rows).enumerate() {
        let stats = stats.map(|stats| &stats[at]);
        lines.extend([
            String::new(),
            ink.paint(if stage.is_skipped() { Style::Dim } else { Style::Bold }, &outline.heading(stage)),
        ]);
        for row in rows {
            let records = stats
                .map(|stats| format!("{:>RECORDS_WIDTH$}  ", records_of(row, stage, stats)))
                .unwrap_or_default();
            let (name, note) =
                (fit(&format!("{}{}", row.gutter, row.name), name_width), fit(&row.note, note_width));
            lines.push(
                format!("  {name}  {records}{note}  {}", ink.paint(Style::Dim, &row.site)).trim_end().into(),
            );
        }
        let arrow = if stage.shuffles() { "╘═▶" } else { "╰─▶" };
        lines.push(ink.paint(Style::Accent, &format!("  {arrow} {}", outline.destination(stage))));
        let why = stage.exchange.iter().map(|exchange| ("why", exchange.reason.clone())).collect();
        let facts = stats.map_or(why, |stats| stats.facts(stage));
        lines.extend(facts.iter().flat_map(|(label, fact)| wrapped(&format!("      {label}: "), fact)));
    }
    lines
}

/// What ends a stage puts out no records of its own, unless it shuffles them.
pub(super) fn records_of(row: &Row, stage: &Stage, stats: &StageStats) -> String {
    let counts = |at: &usize| at + 1 < stage.operators.len() || stage.shuffles();
    row.operator
        .filter(counts)
        .and_then(|at| stats.records.get(at))
        .map(|&records| quantity(records))
        .unwrap_or_default()
}
