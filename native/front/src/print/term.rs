//! Terms in LFE's syntax. What has a literal reads back as itself.

use super::Printer;
use super::layout::{Layout, Style};
use crate::reader::{self, Reading};
use crate::{Sym, Term, recurse};

impl<T: Term> Printer<'_, T> {
    pub(super) fn write_term(&self, term: T, out: &mut Layout) {
        if !out.has_room() {
            return;
        }
        if let Some(word) = word(term) {
            out.word(&word);
        } else if let Some(datum) = term.quoted() {
            out.prefix("'");
            recurse(|| self.write_term(datum, out));
        } else if let Some((head, _)) = term.as_cons() {
            let mut elements = term.iter();
            if out.open("(", style(head)) {
                self.write_all(elements.by_ref(), out);
                if !elements.rest.is_nil() && out.has_room() {
                    out.prefix(". ");
                    recurse(|| self.write_term(elements.rest, out));
                }
                out.close();
            }
        } else if let Some(size) = term.tuple_len() {
            self.write_inside("#(", (0..size).filter_map(|at| term.element(at)), out);
        } else if term.map_len().is_some() {
            self.write_inside("#M(", term.map_entries().into_iter().flat_map(<[T; 2]>::from), out);
        } else {
            out.word(&(self.opaque)(term));
        }
    }

    fn write_inside(&self, bracket: &str, terms: impl Iterator<Item = T>, out: &mut Layout) {
        if out.open(bracket, Style::Filled(0)) {
            self.write_all(terms, out);
            out.close();
        }
    }

    fn write_all(&self, terms: impl Iterator<Item = T>, out: &mut Layout) {
        for term in terms {
            if !out.has_room() {
                break;
            }
            recurse(|| self.write_term(term, out));
        }
    }
}

/// How the list that starts with `head` is usually indented.
fn style<T: Term>(head: T) -> Style {
    use Sym::*;
    match head.symbol() {
        Some(MatchLambda | Progn | Prog1 | Prog2 | Cond | Maybe | Receive | Try | Catch) => {
            Style::Hanging(1)
        }
        Some(Lambda | Let | If | Case | Lc | ListComp | Bc | BinaryComp | After) => {
            Style::Hanging(2)
        }
        Some(DefineFunction) => Style::Hanging(3),
        Some(LetFunction | LetrecFunction | Andalso | Orelse) => Style::Hanging(1),
        _ if head.is_cons() => Style::Column,
        _ => Style::Filled(usize::from(head.is_atom())),
    }
}

fn word<T: Term>(term: T) -> Option<String> {
    let nil = || term.is_nil().then(|| "()".to_string());
    let int = || term.as_int().map(|value| value.to_string());
    nil()
        .or_else(int)
        .or_else(|| term.as_float().map(float))
        .or_else(|| symbol(term).or(string(term)))
}

/// LFE wants a point even before an exponent.
fn float(value: f64) -> String {
    let text = format!("{value:?}");
    if text.contains('.') { text } else { text.replace('e', ".0e") }
}

/// The reader says which names need no bars.
fn symbol<T: Term>(atom: T) -> Option<String> {
    let name = atom.is_atom().then(|| atom.atom_name())??;
    Some(match reader::read(&name, T::empty_map(), false, usize::MAX) {
        Ok(Reading::Forms(read)) if matches!(&read[..], [one] if one.form.same_object(atom)) => {
            name
        }
        _ => format!("|{}|", name.replace('\\', "\\\\").replace('|', "\\|")),
    })
}

fn string<T: Term>(list: T) -> Option<String> {
    let (mut text, mut elements) = (String::from('"'), list.iter());
    for element in elements.by_ref() {
        match char::from_u32(element.as_u32()?)? {
            '\n' => text.push_str("\\n"),
            '\t' => text.push_str("\\t"),
            '\r' => text.push_str("\\r"),
            c @ ('"' | '\\') => text.extend(['\\', c]),
            c if c.is_control() => return None,
            c => text.push(c),
        }
    }
    (list.is_cons() && elements.rest.is_nil()).then(|| text + "\"")
}
