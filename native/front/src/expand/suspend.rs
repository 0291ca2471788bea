//! Saves an expander as a term and restores it. Any term may be offered for
//! restoring: one that is not a saved expander is refused or expands to nonsense,
//! and can do no harm.

use super::grammar::Layout;
use super::{Expander, Frame, Goal, Nesting, Options, Step};
use crate::env::Env;
use crate::{Sym, Term};

fn optional<T: Term>(value: Option<T>) -> T {
    value.unwrap_or(Sym::Nothing.term())
}

fn present<T: Term>(term: T) -> Option<T> {
    (!term.is(Sym::Nothing)).then_some(term)
}

fn number<T: Term>(value: u32) -> T {
    T::int(value.into())
}

impl<T: Term> Options<T> {
    /// From `all | top | once`, the line, `{Name, Arity} | none`, `Marks | none` and the count.
    pub fn from_terms([goal, line, function, marks, expansions]: [T; 5]) -> Option<Self> {
        let goal = match goal.symbol()? {
            Sym::All => Goal::All,
            Sym::Top => Goal::Top,
            Sym::Once => Goal::Once,
            _ => return None,
        };
        let (line, expansions) = (line.as_u32()?, expansions.as_u32()?);
        Some(Self { goal, line, function: present(function), marks: present(marks), expansions })
    }

    fn term(&self) -> T {
        let goal = match self.goal {
            Goal::All => Sym::All,
            Goal::Top => Sym::Top,
            Goal::Once => Sym::Once,
        };
        let (function, marks) = (optional(self.function), optional(self.marks));
        T::tuple(&[goal.term(), number(self.line), function, marks, number(self.expansions)])
    }
}

impl<T: Term> Nesting<T> {
    fn term(self) -> T {
        T::tuple(&[self.env.term(), number(self.depth), number(self.expansions)])
    }

    fn from_term(term: T) -> Option<Self> {
        let [env, depth, expansions] = term.fields()?;
        let env = Env::from_term(env)?;
        Some(Self { env, depth: depth.as_u32()?, expansions: expansions.as_u32()? })
    }
}

impl<T: Term> Frame<T> {
    fn term(&self) -> T {
        let Self { layout, nesting, original, list, rest, index, done } = *self;
        let layout = number(layout as u32);
        T::tuple(&[layout, nesting.term(), original, list, rest, number(index), optional(done)])
    }

    fn from_term(term: T) -> Option<Self> {
        let [layout, nesting, original, list, rest, index, done] = term.fields()?;
        let layout = *Layout::ALL.get(layout.as_u32()? as usize)?;
        let (nesting, index) = (Nesting::from_term(nesting)?, index.as_u32()?);
        Some(Self { layout, nesting, original, list, rest, index, done: present(done) })
    }
}

impl<T: Term> Expander<T> {
    pub fn suspend(&self) -> T {
        let step = match self.step {
            Step::Scan => T::tuple(&[]),
            Step::Deliver(value) => T::tuple(&[value]),
            Step::Visit(form, nesting) => T::tuple(&[form, nesting.term()]),
        };
        let frames = self.frames.iter().fold(self.saved_frames, |rest, f| T::cons(f.term(), rest));
        let (variables, functions) = (number(self.variables_made), number(self.functions_made));
        T::tuple(&[self.options.term(), step, frames, variables, functions, self.macros_used])
    }

    pub fn restore(term: T) -> Option<Self> {
        let [options, step, saved_frames, variables, functions, macros_used] = term.fields()?;
        let step = match step.tuple_len()? {
            0 => Step::Scan,
            1 => Step::Deliver(step.element(0)?),
            _ => Step::Visit(step.element(0)?, Nesting::from_term(step.element(1)?)?),
        };
        Some(Self {
            options: Options::from_terms(options.fields()?)?,
            step,
            frames: Default::default(),
            saved_frames,
            variables_made: variables.as_u32()?,
            functions_made: functions.as_u32()?,
            macros_used,
            plain_names: None,
        })
    }

    /// Brings back the innermost saved frame, if there is one.
    #[inline]
    pub(super) fn restore_frame(&mut self) -> bool {
        let Some((frame, outer)) = self.saved_frames.as_cons() else { return false };
        self.saved_frames = outer;
        Frame::from_term(frame).map(|frame| self.frames.push(frame)).is_some()
    }
}
