use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

pub use rdd_tests::process;
pub use tempfile::{TempDir, tempdir};

/// A program with its arguments. `|` separates those that have spaces.
pub fn command(folder: &Path, line: &str) -> Command {
    let mut words = line.split(if line.contains('|') { '|' } else { ' ' });
    let program = Path::new(env!("CARGO_BIN_EXE_pagerank")).with_file_name(words.next().unwrap());
    let mut command = Command::new(program);
    command
        .args(words)
        .current_dir(folder)
        .env("RDD_MASTER", "local[2]")
        .env_remove("RDD_EXPLAIN")
        .env_remove("COLUMNS");
    command
}

pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

pub fn run_in(folder: &Path, line: &str) -> Ran {
    let output = process::output(&mut command(folder, line));
    let ran = Ran {
        code: output.status.code(),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    };
    assert!(!ran.err.contains("panicked"), "{}", ran.err);
    ran
}

pub fn folder_with(files: &[(&str, &[u8])]) -> TempDir {
    let folder = tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    folder
}

/// Runs `line` beside these files.
pub fn run(line: &str, files: &[(&str, &str)]) -> Ran {
    run_in(
        folder_with(&Vec::from_iter(files.iter().map(|(name, text)| (*name, text.as_bytes())))).path(),
        line,
    )
}

pub fn samples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data")
}

impl Ran {
    #[track_caller]
    pub fn ok(&self) -> &str {
        assert_eq!(self.code, Some(0), "{}", self.err);
        &self.out
    }

    /// The output with spaces for tabs and bars for line ends.
    #[track_caller]
    pub fn table(&self) -> String {
        self.ok().trim_end().replace('\t', " ").replace('\n', "|")
    }

    #[track_caller]
    pub fn says(&self, parts: &[&str]) -> &Self {
        assert!(parts.iter().all(|part| self.err.contains(part)), "{:?} lacks some of {parts:?}", self.err);
        self
    }

    #[track_caller]
    pub fn fails(&self, code: i32, parts: &[&str]) {
        assert_eq!((self.code, self.out.as_str()), (Some(code), ""), "{}", self.err);
        self.says(parts);
    }
}

/// Rows whose last field is a number, by the rest.
pub fn numbers(text: &str) -> HashMap<String, f64> {
    let row = |line: &str| {
        line.rsplit_once('\t')
            .or(line.rsplit_once(' '))
            .map(|(name, number)| (name.to_string(), number.parse().unwrap()))
    };
    text.lines().filter_map(row).collect()
}

/// Every expected number is there, within `absolute + relative * expected`.
#[track_caller]
pub fn assert_close(
    found: &HashMap<String, f64>,
    expected: &HashMap<String, f64>,
    (absolute, relative): (f64, f64),
) {
    assert!(!expected.is_empty());
    for (name, number) in expected {
        assert!(
            found.get(name).is_some_and(|found| (found - number).abs() <= absolute + relative * number),
            "{name}: {:?}, not {number}",
            found.get(name)
        );
    }
}
