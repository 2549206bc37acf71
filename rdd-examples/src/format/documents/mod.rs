//! Documents: an id and a text each.

mod layout;

use layout::Layout;
use rdd_ops::prelude::*;
use serde_json::Value;

use super::{Label, Name, NameKind, by_layout, joined, quoted};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum DocumentFormat {
    /// A document a line; the id is the line number, from 0
    Lines,
    /// id<TAB>text
    Tsv,
    /// CSV with a header
    Csv,
    /// A JSON object a line
    Jsonl,
    /// A document a file; the id is the path
    Files,
}

/// What the user said of the format.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Documents")]
pub struct DocumentOptions {
    /// The input's format [default: recognised from name and content]
    #[arg(long)]
    pub format: Option<DocumentFormat>,
    /// The column or JSON field with the id: a name, or a number from 1
    #[arg(long, value_name = "NAME")]
    pub id_column: Option<String>,
    /// The column or JSON field with the text: a name, or a number from 1
    #[arg(long, value_name = "NAME")]
    pub text_column: Option<String>,
}

pub enum Documents {
    /// Texts whose ids are their positions.
    Lines(Rdd<String>),
    WithIds(Rdd<(String, String)>),
}

/// Documents with ids of the quickest type that holds them all.
pub enum Identified {
    Small(Rdd<(u32, String)>),
    Named(Rdd<(Name, String)>),
}

impl Documents {
    /// `needs_ids` is false for a program that reads only the text. `warn` hears of each guess.
    pub fn read(
        sc: &Context,
        files: &Files,
        options: &DocumentOptions,
        needs_ids: bool,
        warn: &dyn Fn(&str),
    ) -> Result<Self> {
        if options.format == Some(DocumentFormat::Files) {
            return Ok(Self::WithIds(files.whole_text()));
        }
        let runs = by_layout(files, |file, path, head| {
            Layout::recognise(file, path, head, options, needs_ids, warn)
        })?;
        if runs.iter().all(|(_, layout)| *layout == Layout::Lines) {
            return Ok(Self::Lines(files.lines()));
        }
        if let Some((plain, _)) = runs.iter().find(|(_, layout)| *layout == Layout::Lines) {
            let name = plain.paths().next().map(|path| path.display().to_string()).unwrap_or_default();
            return Err(Error::other(format!(
                "{name} looks like plain lines, and other inputs have ids; name one format with --format"
            )));
        }
        Ok(Self::WithIds(joined(
            sc,
            runs.into_iter().map(|(files, layout)| with_ids(files, layout)).collect(),
        )))
    }

    pub fn texts(&self) -> Rdd<String> {
        match self {
            Self::Lines(texts) => texts.clone(),
            Self::WithIds(documents) => documents.values(),
        }
    }

    /// Each id as it was written.
    pub fn with_text_ids(&self) -> Rdd<(String, String)> {
        match self {
            Self::Lines(texts) => texts.zip_with_index().map(|(text, line)| (line.to_string(), text)),
            Self::WithIds(documents) => documents.clone(),
        }
    }

    /// Like [`identified`](Self::identified), for a program whose speed does not hang on the ids.
    pub fn named(&self) -> Result<Rdd<(Name, String)>> {
        Ok(match self.identified()? {
            Identified::Small(documents) => {
                documents.map(|(id, text)| (Name::of_small(id, NameKind::Integer), text))
            }
            Identified::Named(documents) => documents,
        })
    }

    /// Unless ids are line numbers, this reads the input once to see what they are.
    pub fn identified(&self) -> Result<Identified> {
        let documents = match self {
            Self::WithIds(documents) => documents,
            Self::Lines(texts) => {
                let numbered = |(text, line)| {
                    u32::try_from(line)
                        .map(|id| (id, text))
                        .or(Err("there are over 2^32 lines; give them ids"))
                };
                return Ok(Identified::Small(texts.zip_with_index().try_map(numbered)));
            }
        };
        fn labelled<Id: Label>(documents: &Rdd<(String, String)>, kind: NameKind) -> Rdd<(Id, String)> {
            documents
                .map(move |(id, text)| (Id::parse(&id, kind).expect("the kind is that of all ids"), text))
        }
        Ok(match documents.map(|(id, _)| NameKind::of(&id)).max()?.unwrap_or_default() {
            NameKind::Small => Identified::Small(labelled(documents, NameKind::Small)),
            kind => Identified::Named(labelled(documents, kind)),
        })
    }
}

fn with_ids(files: Files, layout: Layout) -> Rdd<(String, String)> {
    match layout {
        Layout::Lines => unreachable!("plain lines have no ids to read"),
        Layout::Tsv { skip } => {
            files.skip_lines(skip).parse_into(|line, out| tsv_row(line).map(|row| out.extend(row)))
        }
        Layout::Csv { id, text, backslash_escapes } => {
            let rows = files
                .csv::<(Id, String)>(Csv::new().columns([id, text]).backslash_escapes(backslash_escapes));
            rows.map(|(Id(id), text)| (id, text))
        }
        Layout::Jsonl { id, text } => {
            files.parse_into(move |line, out| json_row(line, id.as_deref(), &text).map(|row| out.extend(row)))
        }
        Layout::CsvTexts { text } => {
            files.csv::<(String,)>(Csv::new().columns([text])).map(|(text,)| (String::new(), text))
        }
    }
}

/// An id that is not blank, without the spaces around it.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String")]
struct Id(String);

impl TryFrom<String> for Id {
    type Error = &'static str;

    fn try_from(id: String) -> Result<Self, Self::Error> {
        if id.trim().is_empty() { Err("the id is empty") } else { Ok(Self(id.trim().into())) }
    }
}

/// A field without the quotes that a spreadsheet puts around it.
fn unquoted(field: &str) -> Option<String> {
    let inner = field.strip_prefix('"')?.strip_suffix('"')?;
    (!inner.replace("\"\"", "").contains('"')).then(|| inner.replace("\"\"", "\""))
}

fn tsv_row(line: &str) -> Result<Option<(String, String)>, String> {
    if line.trim().is_empty() {
        return Ok(None);
    }
    let no_tab =
        || format!("{} has no tab between an id and a text; for other input, see --format", quoted(line));
    let (id, text) = line.split_once('\t').ok_or_else(no_tab)?;
    let (id, text) = (id.trim(), text.trim_end_matches('\t'));
    // A text in quotes may be a title that has them, unless the id has them too.
    let (id, text) = match unquoted(id) {
        Some(id) => (id, unquoted(text).unwrap_or_else(|| text.into())),
        None => (id.into(), text.into()),
    };
    Ok(Some((Id::try_from(id)?.0, text)))
}

fn json_row(line: &str, id: Option<&str>, text: &str) -> Result<Option<(String, String)>, String> {
    if line.trim().is_empty() {
        return Ok(None);
    }
    let not_json =
        |error: serde_json::Error| format!("this is not JSON: {}", error.to_string().replace("line 1 ", ""));
    let object: Value = serde_json::from_str(line).map_err(not_json)?;
    let field = |name: &str| match object.get(name) {
        Some(Value::String(text)) => Ok(text.clone()),
        Some(Value::Number(number)) => Ok(number.to_string()),
        Some(Value::Null) => Ok(String::new()),
        Some(_) => Err(format!("the field {name:?} is neither text nor a number")),
        None => Err(format!("there is no field {name:?}")),
    };
    let id = id.map_or(Ok(String::new()), |id| Ok::<_, String>(Id::try_from(field(id)?)?.0))?;
    Ok(Some((id, field(text)?)))
}
