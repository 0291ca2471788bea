//! Draws an error report: the message, and the source line with the place marked.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use serde::Deserialize;
use std::ops::Range;

#[derive(Deserialize)]
pub struct Report {
    message: String,
    file: String,
    source: String,
    /// 0 when the place is not known.
    line: usize,
    column: usize,
    /// A symbol to mark, at or after the place, in preference to the form there.
    symbol: String,
    /// Names that the symbol may be a misspelling of.
    known_names: Vec<String>,
    /// One line each, innermost call first.
    calls: Vec<String>,
    colour: bool,
}

impl Report {
    pub fn render(&self) -> String {
        let mut group = Group::with_title(Level::ERROR.primary_title(&self.message));
        if let Some(span) = self.span() {
            let snippet = Snippet::source(&self.source).path(&self.file);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(span)));
        }
        let help = near_name(&self.symbol, &self.known_names)
            .map(|name| format!("did you mean `{name}`?"));
        group = group.elements(help.map(|help| Level::HELP.message(help)));
        group = group.elements(self.calls.iter().map(|call| Level::NOTE.no_name().message(call)));
        let renderer = if self.colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group])
    }

    fn span(&self) -> Option<Range<usize>> {
        let lines = self.source.split_inclusive('\n');
        let line_start: usize = lines.take(self.line.checked_sub(1)?).map(str::len).sum();
        let column = self.source[line_start..]
            .chars()
            .take(self.column.saturating_sub(1))
            .map(char::len_utf8);
        let start = line_start + column.sum::<usize>();
        let form = &self.source[start..start + form_length(&self.source[start..])];
        let Range { start: from, end: to } =
            find_symbol(form, &self.symbol).unwrap_or(0..form.find('\n').unwrap_or(form.len()));
        Some(start + from..start + to)
    }
}

/// Which of the `known` names `symbol` is most likely a misspelling of.
pub fn near_name<'a>(symbol: &str, known: &'a [String]) -> Option<&'a str> {
    let length = symbol.chars().count();
    let others = known.iter().filter(|name| *name != symbol);
    let (distance, name) =
        others.map(|name| (strsim::damerau_levenshtein(name, symbol), name)).min()?;
    (distance <= length.div_ceil(3) && distance < length).then_some(name)
}

fn is_delimiter(c: char) -> bool {
    c.is_whitespace() || "()[]\"',`;".contains(c)
}

fn find_symbol(form: &str, symbol: &str) -> Option<Range<usize>> {
    let mut found = form.match_indices(symbol).map(|(at, _)| at..at + symbol.len());
    found.find(|at| {
        !at.is_empty()
            && form[..at.start].chars().next_back().is_none_or(|c| is_delimiter(c) && c != '\'')
            && form[at.end..].chars().next().is_none_or(is_delimiter)
    })
}

/// The length of the list at the start of `text`; if there is none, of one character.
fn form_length(text: &str) -> usize {
    let (mut depth, mut characters) = (0usize, text.char_indices());
    while let Some((at, c)) = characters.next() {
        match c {
            '(' | '[' => depth += 1,
            ')' | ']' if depth == 1 => return at + 1,
            '`' | '#' if depth == 0 => {}
            _ if depth == 0 => break,
            ')' | ']' => depth -= 1,
            '\\' => drop(characters.next()),
            ';' => drop(characters.find(|&(_, c)| c == '\n')),
            '"' => {
                while let Some((_, c)) = characters.next().filter(|&(_, c)| c != '"') {
                    if c == '\\' {
                        characters.next();
                    }
                }
            }
            _ => {}
        }
    }
    text.chars().next().map_or(0, char::len_utf8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_near_name_is_a_slip_of_the_hand() {
        let known = ["price", "length", "x"].map(String::from);
        let near = ["pirce", "lenght", "total", "y", "price"].map(|name| near_name(name, &known));
        assert_eq!(near, [Some("price"), Some("length"), None, None, None]);
    }

    #[test]
    fn a_form_ends_at_its_own_bracket() {
        for form in ["(a (b) c)", "`(a \")\\\"\" b)", "(a ; )\n b)", "(a #\\) b)", "é"] {
            assert_eq!(form_length(&format!("{form} (next)")), form.len(), "{form}");
        }
    }

    #[test]
    fn a_symbol_is_found_whole_and_unquoted() {
        assert_eq!(find_symbol("(max 'x xs x)", "x"), Some(11..12));
        assert_eq!(find_symbol("(max)", "x"), None);
    }
}
