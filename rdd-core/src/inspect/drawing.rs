//! The stage DAG as text.

use std::collections::{HashMap, HashSet};
use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::terminal::{clip, fit};
use crate::events::{Operator, Plan, Stage};

const WIDTH: usize = 100;
const SITE_WIDTH: usize = 26;
/// Branches deeper than this share a column.
const MOST_DEPTH: usize = 5;

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let last = self.last_operator();
        let skipped = self.stages.iter().filter(|stage| stage.is_skipped()).count();
        write!(
            f,
            "{} at {}, {}",
            clip(&last.name, 40),
            short_site(&last.call_site),
            counted(self.stages.len(), "stage")
        )?;
        if skipped > 0 {
            write!(f, " ({skipped} skipped)")?;
        }
        writeln!(
            f,
            "\nA stage is one pass over each partition. Records move between partitions only at a shuffle."
        )?;
        Drawing::new(self).lines().iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `file.rs:line`, without the folders.
pub(super) fn short_site(call_site: &str) -> String {
    clip(call_site.rsplit(['/', '\\']).next().unwrap_or(call_site), SITE_WIDTH)
}

struct Drawing<'a> {
    plan: &'a Plan,
    /// Each stage's place in the plan, by id.
    positions: HashMap<u64, usize>,
    /// The stages that read each stage, by number.
    readers: HashMap<u64, Vec<usize>>,
}

/// What feeds an operator.
#[derive(Clone, Copy)]
enum Feed {
    Operator(u64),
    Stage(u64),
}

/// A step in drawing a stage, kept on a stack because chains can be very long.
enum Todo<'a> {
    Enter(Feed, usize),
    Merge(usize),
    Draw(&'a Operator, usize),
}

#[derive(PartialEq)]
struct Row {
    name: String,
    note: String,
    site: String,
}

impl<'a> Drawing<'a> {
    fn new(plan: &'a Plan) -> Self {
        let mut readers: HashMap<u64, Vec<usize>> = HashMap::new();
        for (position, stage) in plan.stages.iter().enumerate() {
            let read: HashSet<u64> =
                stage.operators.iter().flat_map(|operator| operator.reads.clone()).collect();
            read.into_iter().for_each(|id| readers.entry(id).or_default().push(position + 1));
        }
        let positions =
            plan.stages.iter().enumerate().map(|(position, stage)| (stage.id, position)).collect();
        Self { plan, positions, readers }
    }

    fn number(&self, stage: u64) -> usize {
        self.positions[&stage] + 1
    }

    fn lines(&self) -> Vec<String> {
        let rows: Vec<_> = self.plan.stages.iter().map(|stage| self.rows(stage)).collect();
        let widest =
            |part: fn(&Row) -> &str| rows.iter().flatten().map(|row| part(row).width()).max().unwrap_or(0);
        let name_width = widest(|row| &row.name).min(44);
        let note_width = widest(|row| &row.note).min(WIDTH - 6 - name_width - widest(|row| &row.site));
        let mut lines = Vec::new();
        for (stage, rows) in self.plan.stages.iter().zip(&rows) {
            lines.extend([String::new(), self.heading(stage)]);
            for Row { name, note, site } in rows {
                lines.push(
                    format!("  {}  {}  {site}", fit(name, name_width), fit(note, note_width))
                        .trim_end()
                        .into(),
                );
            }
            lines.extend(self.ending(stage));
        }
        lines
    }

    fn heading(&self, stage: &Stage) -> String {
        let number = self.number(stage.id);
        if stage.is_skipped() {
            format!("Stage {number} · skipped: its output is kept from an earlier job")
        } else if stage.tasks == stage.partitions {
            format!("Stage {number} · {}", counted(stage.partitions, "partition"))
        } else {
            format!("Stage {number} · {} of {}", stage.tasks, counted(stage.partitions, "partition"))
        }
    }

    fn ending(&self, stage: &Stage) -> Vec<String> {
        let Some(exchange) = &stage.exchange else { return vec!["  ╰─▶ result".into()] };
        let readers = self.readers.get(&stage.id).map_or(&[][..], Vec::as_slice);
        let numbers = clip(&readers.iter().map(usize::to_string).collect::<Vec<_>>().join(", "), 20);
        let to = format!("stage{} {numbers}", if readers.len() == 1 { "" } else { "s" });
        let arrow = match &exchange.routing {
            Some(how) => {
                format!("  ╘═▶ SHUFFLE to {to}, {how}, into {}", counted(exchange.partitions, "partition"))
            }
            None => format!("  ╰─▷ summary to {to}; no records move"),
        };
        vec![arrow, format!("      why: {}", exchange.reason)]
    }

    /// A stage's operators from the top down. The first input of each carries on the trunk, and any other
    /// is a branch to its right.
    fn rows(&self, stage: &Stage) -> Vec<Row> {
        let by_id: HashMap<u64, &Operator> =
            stage.operators.iter().map(|operator| (operator.id, operator)).collect();
        let (mut rows, mut drawn) = (Vec::new(), HashSet::new());
        let mut todo = vec![Todo::Enter(Feed::Operator(stage.last_operator().id), 0)];
        let trunk = |depth: usize| "│ ".repeat(depth.min(MOST_DEPTH));
        let row = |depth: usize, name: String, note: String, site: String| Row {
            name: trunk(depth + 1) + &name,
            note,
            site,
        };
        while let Some(next) = todo.pop() {
            match next {
                Todo::Enter(Feed::Stage(id), depth) => {
                    rows.push(row(
                        depth,
                        format!("◀ from stage {}", self.number(id)),
                        String::new(),
                        String::new(),
                    ));
                }
                Todo::Enter(Feed::Operator(id), depth) if !drawn.insert(id) => {
                    let Operator { name, call_site, .. } = by_id[&id];
                    rows.push(row(
                        depth,
                        format!("↑ {name}"),
                        "the RDD drawn above".into(),
                        short_site(call_site),
                    ));
                }
                Todo::Enter(Feed::Operator(id), depth) => {
                    todo.push(Todo::Draw(by_id[&id], depth));
                    for (nth, feed) in self.feeds(by_id[&id]).into_iter().enumerate().rev() {
                        todo.extend((nth > 0).then_some(Todo::Merge(depth)));
                        todo.push(Todo::Enter(feed, depth + usize::from(nth > 0)));
                    }
                }
                Todo::Merge(depth) => {
                    let name = trunk(depth.min(MOST_DEPTH - 2)) + "├─╯";
                    rows.push(Row { name, note: String::new(), site: String::new() });
                }
                Todo::Draw(operator, depth) => {
                    let note = self.note(operator, stage);
                    rows.push(row(depth, operator.name.clone(), note, short_site(&operator.call_site)));
                    if let Some(caching) = &operator.caching {
                        let state = match caching.cached_partitions {
                            0 => format!("kept once computed ({})", caching.level),
                            kept if kept == operator.partitions => "read from the cache".into(),
                            kept => format!("{kept} of {} partitions are cached", operator.partitions),
                        };
                        rows.push(row(depth, "● cached".into(), state, short_site(&caching.call_site)));
                    }
                }
            }
        }
        fold_repeats(rows)
    }

    /// A stage that sends only a summary is no feed, unless the operator has no other.
    fn feeds(&self, operator: &Operator) -> Vec<Feed> {
        let moves = |id: &&u64| {
            self.plan.stages[self.positions[id]].exchange.as_ref().is_some_and(|to| to.routing.is_some())
        };
        let mut feeds: Vec<_> = operator.inputs.iter().map(|&id| Feed::Operator(id)).collect();
        feeds.extend(operator.reads.iter().filter(moves).map(|&id| Feed::Stage(id)));
        if feeds.is_empty() {
            feeds.extend(operator.reads.iter().map(|&id| Feed::Stage(id)));
        }
        feeds
    }

    fn note(&self, operator: &Operator, stage: &Stage) -> String {
        let mut parts: Vec<String> = operator.detail.iter().cloned().collect();
        let feeds = self.feeds(operator);
        let is_feed = |id: u64| feeds.iter().any(|feed| matches!(feed, Feed::Stage(fed) if *fed == id));
        let summaries = operator.reads.iter().filter(|&&id| !is_feed(id));
        parts.extend(summaries.map(|&id| format!("uses stage {}'s summary", self.number(id))));
        if operator.partitions != stage.partitions {
            parts.push(counted(operator.partitions, "partition"));
        }
        parts.join("; ")
    }
}

/// A loop that adds the same operator again and again becomes one row with a count.
fn fold_repeats(rows: Vec<Row>) -> Vec<Row> {
    let fold = |same: &[Row]| {
        let Row { name, note, site } = &same[0];
        let name = if same.len() > 1 { format!("{name} ×{}", same.len()) } else { name.clone() };
        Row { name, note: note.clone(), site: site.clone() }
    };
    rows.chunk_by(|a, b| a == b && !a.site.is_empty()).map(fold).collect()
}
