//! Reading a regular expression as Java does, since Arrowhead's clients are written for the Java reference.

use std::iter::{self, Peekable};
use std::str::Chars;

/// The POSIX classes, which Java writes like `\p{Alpha}` and `regex-lite` like `[[:alpha:]]`.
const POSIX_CLASSES: [&str; 13] = [
    "Alnum", "Alpha", "ASCII", "Blank", "Cntrl", "Digit", "Graph", "Lower", "Print", "Punct", "Space", "Upper",
    "XDigit",
];
/// The characters of Java's `\h`.
const HORIZONTAL_SPACE: &str = r" \t\xA0\u1680\u180E\u2000-\u200A\u202F\u205F\u3000";

/// A Java pattern in the syntax of `regex-lite`.
pub(super) struct Translation {
    pub pattern: String,
    /// The first part of the pattern that `regex-lite` takes, but with another meaning than Java's.
    pub ambiguity: Option<&'static str>,
}

/// Rewrites the forms that only Java has, and finds those that differ. An invalid pattern stays invalid.
pub(super) fn translate(written: &str) -> Translation {
    let translation = Translation { pattern: String::new(), ambiguity: None };
    let mut translator = Translator { rest: written.chars().peekable(), translation, is_in_class: false };
    while let Some(next) = translator.rest.next() {
        translator.read(next);
    }
    translator.translation
}

struct Translator<'a> {
    rest: Peekable<Chars<'a>>,
    translation: Translation,
    is_in_class: bool,
}

impl Translator<'_> {
    fn read(&mut self, next: char) {
        if next == '\\' {
            return self.read_escape();
        }
        self.translation.pattern.push(next);
        match next {
            '[' if self.is_in_class => self.note("a class inside a class, such as [[:alpha:]]"),
            '[' => {
                self.is_in_class = true;
                // A bracket at the start of a class is one of its characters.
                self.translation
                    .pattern
                    .extend([self.rest.next_if_eq(&'^'), self.rest.next_if_eq(&']')].iter().flatten());
            }
            ']' => self.is_in_class = false,
            _ if self.is_in_class => {}
            '*' | '+' | '?' | '}' if self.rest.peek() == Some(&'+') => self.note("a possessive quantifier, such as *+"),
            '(' if self.rest.peek() == Some(&'?') => {
                let mut flags = self.rest.clone().skip(1).take_while(char::is_ascii_alphabetic);
                if flags.any(|flag| matches!(flag, 'u' | 'U')) {
                    self.note("the flag u or U");
                }
            }
            _ => {}
        }
    }

    fn read_escape(&mut self) {
        match self.rest.next() {
            Some('Q') => self.read_quoted(),
            Some('h') => self.push_class(HORIZONTAL_SPACE),
            Some('p') if let Some(name) = self.read_posix_name() => self.push_class(&format!("[:{name}:]")),
            Some(class @ ('d' | 's' | 'w' | 'D' | 'S' | 'W')) => {
                self.translation.pattern.extend(['\\', class]);
                self.escape_dash_after_class();
            }
            Some('x') if self.rest.peek() == Some(&'{') => {
                // The closing brace of a character's code is not that of a quantifier.
                self.translation.pattern += r"\x";
                self.translation.pattern.extend(iter::from_fn(|| self.rest.next_if(|digit| *digit != '}')));
                self.translation.pattern.extend(self.rest.next());
            }
            other => {
                if matches!(other, Some('<' | '>' | 'v')) {
                    self.note(r"\<, \> or \v");
                }
                self.translation.pattern.extend(['\\'].into_iter().chain(other));
            }
        }
    }

    /// Reads the literal text between `\Q` and `\E`.
    fn read_quoted(&mut self) {
        while let Some(next) = self.rest.next() {
            if next == '\\' && self.rest.next_if_eq(&'E').is_some() {
                return;
            }
            self.translation.pattern += &format!(r"\x{{{:x}}}", u32::from(next));
        }
    }

    /// Reads the `{Alpha}` of `\p{Alpha}`, and returns the name in lower case. Reads nothing unless that is a POSIX class.
    fn read_posix_name(&mut self) -> Option<String> {
        let follows = |name: &&str| self.rest.clone().take(name.len() + 2).eq(format!("{{{name}}}").chars());
        let name = POSIX_CLASSES.into_iter().find(follows)?;
        self.rest.nth(name.len() + 1);
        Some(name.to_ascii_lowercase())
    }

    fn push_class(&mut self, members: &str) {
        self.translation.pattern += &if self.is_in_class { members.to_owned() } else { format!("[{members}]") };
        self.escape_dash_after_class();
    }

    /// To Java, the dash in `[\w-.]` is a character and makes no range.
    fn escape_dash_after_class(&mut self) {
        if self.is_in_class && self.rest.next_if_eq(&'-').is_some() {
            self.translation.pattern += r"\-";
        }
    }

    fn note(&mut self, ambiguity: &'static str) {
        self.translation.ambiguity.get_or_insert(ambiguity);
    }
}
