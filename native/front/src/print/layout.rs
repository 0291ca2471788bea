//! Sets nested lists out in lines. A list that fits on its line stays there.

use std::ops::Range;

const WIDTH: usize = 80;
/// Lists that start further right are not broken, or deep ones would take quadratic room.
const MAX_INDENT: usize = 60;

/// How a list that is too wide is broken.
#[derive(Clone, Copy)]
pub enum Style {
    /// So many items stay on the first line, and each other gets its own, indented.
    Hanging(usize),
    /// Each item is under the first.
    Column,
    /// As many items on each line as fit, indented by so much.
    Filled(usize),
}

/// The ranges are parts of [`Layout::line`].
enum Token {
    Word(Range<usize>),
    Open { whole: Range<usize>, bracket: usize, style: Style },
    Close,
}

pub struct Layout {
    /// All of it on one line.
    line: String,
    tokens: Vec<Token>,
    /// The tokens of the lists that are not yet closed.
    open: Vec<usize>,
    /// Where the next item starts, if it has a prefix.
    prefixed: Option<usize>,
    max_bytes: usize,
    is_cut: bool,
}

/// A list that is being broken.
struct Broken {
    style: Style,
    indent: usize,
    items: usize,
    /// Whether its latest item took several lines.
    was_tall: bool,
}

impl Layout {
    pub fn new(max_bytes: usize) -> Self {
        let (line, tokens, open) = Default::default();
        Self { line, tokens, open, prefixed: None, max_bytes, is_cut: false }
    }

    /// Whether there is room for another item. The first time that there is none, it says so.
    pub fn has_room(&mut self) -> bool {
        if !self.is_cut && self.line.len() >= self.max_bytes {
            self.is_cut = true;
            let word = self.put("...");
            self.tokens.push(Token::Word(word));
        }
        !self.is_cut
    }

    pub fn word(&mut self, word: &str) {
        if self.has_room() {
            let kept: String = word.chars().take(self.max_bytes).collect();
            let word = self.put(&if kept.len() < word.len() { kept + "..." } else { kept });
            self.tokens.push(Token::Word(word));
        }
    }

    /// Starts the next item.
    pub fn prefix(&mut self, prefix: &str) {
        self.prefixed = Some(self.put(prefix).start);
    }

    /// Starts a list, unless there is no room for it.
    #[must_use]
    pub fn open(&mut self, bracket: &str, style: Style) -> bool {
        if self.has_room() {
            let whole = self.put(bracket);
            self.open.push(self.tokens.len());
            self.tokens.push(Token::Open { bracket: whole.len(), whole, style });
        }
        !self.is_cut
    }

    pub fn close(&mut self) {
        self.line.push(')');
        if let Some(Token::Open { whole, .. }) = self.open.pop().map(|at| &mut self.tokens[at]) {
            whole.end = self.line.len();
        }
        self.tokens.push(Token::Close);
    }

    fn put(&mut self, text: &str) -> Range<usize> {
        let is_first = matches!(self.tokens.last(), None | Some(Token::Open { .. }));
        let start = self.prefixed.take().unwrap_or_else(|| {
            self.line.extend((!is_first).then_some(' '));
            self.line.len()
        });
        self.line.push_str(text);
        start..self.line.len()
    }

    pub fn into_line(self) -> String {
        self.line
    }

    pub fn into_lines(self) -> String {
        let (mut out, mut line_start) = (String::new(), 0);
        let mut broken = Vec::<Broken>::new();
        // How many lists are open that have been written whole.
        let mut skipped = 0;
        for token in &self.tokens {
            let item = match (token, skipped) {
                (Token::Word(item) | Token::Open { whole: item, .. }, 0) => item,
                (Token::Close, 0) => {
                    out.push(')');
                    broken.pop();
                    continue;
                }
                (inner, _) => {
                    skipped += usize::from(matches!(inner, Token::Open { .. }));
                    skipped -= usize::from(matches!(inner, Token::Close));
                    continue;
                }
            };
            if let Some(list) = broken.last_mut() {
                let fits = out.len() - line_start + 1 + item.len() <= WIDTH;
                if list.breaks_before_next(fits) {
                    out.push('\n');
                    line_start = out.len();
                    out.extend(std::iter::repeat_n(' ', list.indent));
                } else if list.items > 0 {
                    out.push(' ');
                }
                (list.items, list.was_tall) = (list.items + 1, false);
            }
            let column = out.len() - line_start;
            match *token {
                Token::Open { bracket, style, .. }
                    if column + item.len() > WIDTH && column <= MAX_INDENT =>
                {
                    out.push_str(&self.line[item.start..][..bracket]);
                    broken.last_mut().into_iter().for_each(|outer| outer.was_tall = true);
                    broken.push(Broken::new(style, column + bracket));
                }
                _ => {
                    out.push_str(&self.line[item.clone()]);
                    skipped = usize::from(matches!(token, Token::Open { .. }));
                }
            }
        }
        out
    }
}

impl Broken {
    /// `column` is that of its first item.
    fn new(style: Style, column: usize) -> Self {
        let indent = match style {
            Style::Hanging(_) => column + 1,
            Style::Column => column,
            Style::Filled(more) => column + more,
        };
        Self { style, indent, items: 0, was_tall: false }
    }

    fn breaks_before_next(&self, fits: bool) -> bool {
        match self.style {
            _ if self.items == 0 => false,
            Style::Hanging(kept) => self.items >= kept || self.was_tall,
            Style::Column => true,
            Style::Filled(_) => !fits || self.was_tall,
        }
    }
}
