//! Cutting text into words.

use regex::Regex;
use unicode_normalization::char::is_combining_mark;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::word::{Word, WordSet};

/// Finds words: the longest runs of letters, digits and combining marks, or the matches of a pattern.
/// Either way they come out in lower case and in NFC.
#[derive(Clone, Default)]
pub struct Tokenizer {
    pub pattern: Option<Regex>,
}

impl Tokenizer {
    #[inline(always)]
    pub fn for_each_word(&self, text: &str, mut emit: impl FnMut(Word)) {
        if let Some(pattern) = &self.pattern {
            return matches_of(pattern, text).into_iter().for_each(emit);
        }
        let mut at = 0;
        while at < text.len() {
            let (word, length) =
                short_ascii_word(text.as_bytes(), at).unwrap_or_else(|| any_word(&text[at..]));
            at += length;
            if let Some(word) = word {
                emit(word);
            }
        }
    }

    /// The words that are not stopwords.
    pub fn words(&self, text: &str, stopwords: &WordSet) -> Vec<Word> {
        let mut words = Vec::new();
        self.for_each_word(text, |word| words.extend(Some(word).filter(|word| !stopwords.contains(word))));
        words
    }
}

/// The word at `at`, if any, and how far to go on: past it and the character that ends it.
///
/// It looks at 16 bytes at once, with no branch on the word's length, which would be mispredicted for
/// every word. `None` means that the word is long or not ASCII, and needs [`any_word`].
#[inline(always)]
fn short_ascii_word(text: &[u8], at: usize) -> Option<(Option<Word>, usize)> {
    const fn each(byte: u8) -> u128 {
        u128::from_ne_bytes([byte; 16])
    }
    let window = match (text[at..].first_chunk(), text.last_chunk()) {
        (Some(&next), _) => u128::from_le_bytes(next),
        (None, Some(&last)) => u128::from_le_bytes(last) >> (8 * (at + 16 - text.len())),
        (None, None) => text[at..].iter().rev().fold(0, |window, &byte| window << 8 | u128::from(byte)),
    };
    // Adding sets a byte's top bit just if the byte is high enough. Seven-bit bytes carry nothing over.
    let within = |bytes: u128, low: u8, high: u8| (bytes + each(0x80 - low)) & !(bytes + each(0x7F - high));
    let ascii = window & each(0x7F);
    let ends = (!(within(ascii | each(0x20), b'a', b'z') | within(ascii, b'0', b'9')) | window) & each(0x80);
    let first_end = ends & ends.wrapping_neg();
    if first_end & !window == 0 {
        return None;
    }
    // Digits have the lower-case bit already.
    let word = (window | each(0x20)) & ((first_end >> 7) - 1);
    Some((Word::packed(word.swap_bytes()), ends.trailing_zeros() as usize / 8 + 1))
}

#[inline(never)]
fn any_word(text: &str) -> (Option<Word>, usize) {
    let (length, end) = text
        .char_indices()
        .find(|&(_, c)| !is_part_of_word(c))
        .map_or((text.len(), 0), |(at, c)| (at, c.len_utf8()));
    ((length > 0).then(|| normalised(&text[..length])), length + end)
}

fn matches_of(pattern: &Regex, text: &str) -> Vec<Word> {
    let composed = (!is_nfc(text)).then(|| text.nfc().collect::<String>());
    let found = pattern.find_iter(composed.as_deref().unwrap_or(text));
    found.filter(|word| !word.is_empty()).map(|word| normalised(word.as_str())).collect()
}

fn is_part_of_word(c: char) -> bool {
    // Rust counts letters in circles and squares as alphabetic. Unicode has them as symbols.
    let is_enclosed = matches!(c, '\u{24B6}'..='\u{24E9}' | '\u{1F130}'..='\u{1F189}');
    (c.is_alphanumeric() && !is_enclosed) || (!c.is_ascii() && is_combining_mark(c))
}

fn normalised(word: &str) -> Word {
    let lower = word.to_lowercase();
    if is_nfc(&lower) { Word::new(&lower) } else { Word::new(&lower.nfc().collect::<String>()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_path_agrees_with_splitting_by_character() {
        let alphabet: Vec<char> = "aaaazzAZ09 /:@[`{\0\u{10}\u{7F}é\u{301}Жß—漢".chars().collect();
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let letters = &alphabet[..rng.usize(1..=alphabet.len())];
            let text: String = (0..rng.usize(..40)).map(|_| letters[rng.usize(..letters.len())]).collect();
            let pieces = text
                .split(|c: char| !(c.is_alphanumeric() || c == '\u{301}'))
                .filter(|piece| !piece.is_empty());
            let mut expected: Vec<String> =
                pieces.map(|piece| piece.to_lowercase().nfc().collect()).collect();
            let mut words = Tokenizer::default().words(&text, &WordSet::default());
            assert!(
                words.iter().eq(&expected.iter().map(|word| Word::new(word)).collect::<Vec<_>>()),
                "{text:?}"
            );
            words.sort();
            expected.sort();
            assert_eq!(words.iter().map(Word::to_string).collect::<Vec<_>>(), expected);
        }
    }
}
