//! Expands macros, as `lfe_macro` does.
//!
//! A user's macro may call Erlang, and terms move whenever the NIF returns. So
//! the expander is a loop over an explicit stack that can be saved as a term at
//! any step. Lists in which nothing expands are returned as they are, uncopied.

mod backquote;
mod definition;
mod glance;
mod grammar;
mod local;
mod predefined;
mod record;
mod remote;
mod suspend;

use crate::budget::{Budget, Heavy};
use crate::env::Env;
use crate::source::mark;
use crate::{EXPANSION_LIMIT, NESTING_LIMIT, Sym, Term, form};
use grammar::Layout;
use predefined::Predefined;
use smallvec::SmallVec;

pub use glance::{Glance, glance, is_macro_free};
pub use remote::is_otp_library;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// Every macro call, at any depth.
    All,
    /// Until the form itself is no macro call.
    Top,
    /// One step.
    Once,
}

#[derive(Clone, Copy)]
pub struct Options<T> {
    pub goal: Goal,
    /// The value of `(LINE)`.
    pub line: u32,
    /// `{Name, Arity}` when the form is the definition of a named function.
    pub function: Option<T>,
    /// Marks to extend, if positions are wanted.
    pub marks: Option<T>,
    /// How many macro calls this expansion is already inside.
    pub expansions: u32,
}

impl<T> Default for Options<T> {
    fn default() -> Self {
        Self { goal: Goal::All, line: 1, function: None, marks: None, expansions: 0 }
    }
}

/// Why the expander stopped short of a result.
pub enum Stop<T> {
    /// The program's own error, with this reason.
    Raise(T),
    /// Apply the macro `def` and answer with its result.
    Macro { def: T },
    /// The call is `(: module name ...)`; answer with what the module makes of it.
    Exported,
    /// A predefined macro that needs the evaluator or a part of LFE; answer for it.
    Library,
    /// Make these atoms, then go on.
    Atoms(Vec<String>),
    /// The fuel is spent; go on later.
    Yield,
    /// The next step alone exceeds the budget; go on with a larger one.
    Heavy,
}

impl<T> From<Heavy> for Stop<T> {
    fn from(_: Heavy) -> Self {
        Stop::Heavy
    }
}

/// Applies the macro `def` to `args` if that takes no pause and has no effect.
pub type ApplyMacro<'a, T> = &'a dyn Fn(T, T, Env<T>, &Budget) -> Option<T>;

/// What holds for a list and, unless it rebinds, for everything inside it.
#[derive(Clone, Copy)]
struct Nesting<T> {
    env: Env<T>,
    depth: u32,
    expansions: u32,
}

/// A list whose elements are being expanded.
#[derive(Clone, Copy)]
struct Frame<T> {
    layout: Layout,
    nesting: Nesting<T>,
    /// The result if no element changes.
    original: T,
    list: T,
    /// The elements from `index` on.
    rest: T,
    index: u32,
    /// The elements before `index`, reversed, once any of them has changed.
    done: Option<T>,
}

#[derive(Clone, Copy)]
enum Step<T> {
    /// Expand a form that may be a macro call.
    Visit(T, Nesting<T>),
    /// Go on with the innermost list.
    Scan,
    /// Put this in place of the innermost list's current element.
    Deliver(T),
}

pub struct Expander<T> {
    options: Options<T>,
    step: Step<T>,
    frames: SmallVec<[Frame<T>; 4]>,
    /// Outer frames, still as saved. Restoring them only on demand keeps a
    /// pause cheap however deep the form.
    saved_frames: T,
    variables_made: u32,
    functions_made: u32,
    macros_used: T,
    /// If set, gathers each name that was found to be no macro of the user's. It is not saved.
    pub plain_names: Option<Vec<T>>,
}

impl<T: Term> Expander<T> {
    #[inline]
    pub fn new(form: T, env: Env<T>, options: Options<T>) -> Self {
        let nesting = Nesting { env, depth: 0, expansions: options.expansions };
        Self {
            options,
            step: Step::Visit(form, nesting),
            frames: SmallVec::new(),
            saved_frames: T::nil(),
            variables_made: 0,
            functions_made: 0,
            macros_used: T::nil(),
            plain_names: None,
        }
    }

    pub fn marks(&self) -> Option<T> {
        self.options.marks
    }

    /// The names of the user's macros that were expanded, with repeats.
    pub fn macros_used(&self) -> T {
        self.macros_used
    }

    /// The macro call that stopped the expander, its environment, and how many
    /// macro calls it is inside.
    pub fn pending_call(&self) -> Option<(T, Env<T>, u32)> {
        match self.step {
            Step::Visit(call, nesting) => Some((call, nesting.env, nesting.expansions)),
            _ => None,
        }
    }

    /// Gives the expansion of the pending call.
    pub fn answer(&mut self, expansion: T) {
        if let Step::Visit(call, nesting) = self.step {
            let expansions = nesting.expansions.saturating_add(1);
            self.replace(call, expansion, Nesting { expansions, ..nesting });
        }
    }

    /// Takes the pending call of `(: module name ...)` for a plain remote call, and gives the module.
    pub fn answer_with_call(&mut self) -> Option<T> {
        let Step::Visit(call, _) = self.step else { return None };
        let ([_, module, name], args) = call.split()?;
        self.answer(form![Sym::Call, module.quote(), name.quote(); args]);
        Some(module)
    }

    fn replace(&mut self, call: T, expansion: T, nesting: Nesting<T>) {
        self.note_origin(expansion, call);
        self.step = match self.options.goal {
            Goal::Once => Step::Deliver(expansion),
            _ => Step::Visit(expansion, nesting),
        };
    }

    /// Runs until done, or until `fuel` units are spent or `budget` is. Any stop
    /// leaves the expander ready to run again.
    pub fn run(
        &mut self,
        fuel: usize,
        budget: &Budget,
        apply: ApplyMacro<T>,
    ) -> Result<T, Stop<T>> {
        let yield_below = budget.left().saturating_sub(fuel);
        loop {
            match self.step {
                Step::Visit(form, nesting) => self.visit(form, nesting, budget, apply)?,
                Step::Scan => self.scan(budget, yield_below)?,
                Step::Deliver(value) => {
                    if self.frames.is_empty() && !self.restore_frame() {
                        return Ok(value);
                    }
                    self.deliver(value, budget)?;
                }
            }
            if budget.left() < yield_below {
                return Err(Stop::Yield);
            }
        }
    }

    #[inline]
    fn visit(
        &mut self,
        form: T,
        nesting: Nesting<T>,
        budget: &Budget,
        apply: ApplyMacro<T>,
    ) -> Result<(), Stop<T>> {
        let deep = self.options.goal == Goal::All;
        let Some((head, args)) = form.as_cons() else {
            self.step = Step::Deliver(form);
            return Ok(());
        };
        budget.spend(1)?;
        let symbol = head.symbol();
        if deep && let Some(symbol) = symbol {
            if let Some(descent) = grammar::core_form(symbol, args) {
                return self.descend(descent, form, nesting);
            }
            if let Some((list, layout, env)) = local::bind(symbol, form, nesting.env, budget)? {
                self.note_origin(list, form);
                return self.descend(Some(layout), list, Nesting { env, ..nesting });
            }
        }
        if head.is_atom() && !symbol.is_some_and(Sym::is_reserved) {
            if nesting.expansions >= EXPANSION_LIMIT {
                let limit = T::int(EXPANSION_LIMIT.into());
                return Err(Stop::Raise(limit.tagged(Sym::MacroExpansionLimit)));
            }
            if let Some(def) = nesting.env.macro_def(head) {
                self.macros_used = T::cons(head, self.macros_used);
                self.answer(apply(def, args, nesting.env, budget).ok_or(Stop::Macro { def })?);
                return Ok(());
            }
            if let Some(names) = &mut self.plain_names {
                names.push(head);
            }
            if Predefined::may_expand(head, symbol)
                && let Some(expansion) = self.expand_predefined(form, head, args, budget)?
            {
                // These always end, so they do not count toward the limit.
                self.replace(form, expansion, nesting);
                return Ok(());
            }
        }
        self.descend(deep.then_some(Layout::Forms), form, nesting)
    }

    fn expand_predefined(
        &mut self,
        call: T,
        head: T,
        args: T,
        budget: &Budget,
    ) -> Result<Option<T>, Stop<T>> {
        let mut predefined = Predefined {
            budget,
            options: &self.options,
            variables_made: self.variables_made,
            functions_made: self.functions_made,
        };
        let expansion = predefined.expand(head, args).map_err(|stop| match stop {
            Stop::Raise(reason) => Stop::Raise(T::tuple(&[Sym::ExpandMacro.term(), call, reason])),
            other => other,
        })?;
        (self.variables_made, self.functions_made) =
            (predefined.variables_made, predefined.functions_made);
        Ok(expansion)
    }

    #[inline]
    fn descend(
        &mut self,
        layout: Option<Layout>,
        form: T,
        nesting: Nesting<T>,
    ) -> Result<(), Stop<T>> {
        let Some(layout) = layout else {
            self.step = Step::Deliver(form);
            return Ok(());
        };
        if nesting.depth >= NESTING_LIMIT {
            return Err(Stop::Raise(T::int(NESTING_LIMIT.into()).tagged(Sym::NestingLimit)));
        }
        let list = if layout == Layout::Comprehension { swap_arguments(form) } else { form };
        let nesting = Nesting { depth: nesting.depth + 1, ..nesting };
        let (original, rest) = (form, list);
        self.frames.push(Frame { layout, nesting, original, list, rest, index: 0, done: None });
        self.step = Step::Scan;
        Ok(())
    }

    /// Passes over atoms and literals to the next list, or to the end.
    #[inline]
    fn scan(&mut self, budget: &Budget, yield_below: usize) -> Result<(), Stop<T>> {
        if self.frames.is_empty() {
            self.restore_frame();
        }
        let Some(frame) = self.frames.last_mut() else {
            return Err(Stop::Raise(Sym::Badarg.term()));
        };
        while let Some((element, rest)) = frame.rest.as_cons() {
            if let Some((head, args)) = element.as_cons() {
                let nesting = frame.nesting;
                return match frame.layout.role(frame.index).descent(head, args) {
                    Some(descent) => self.descend(descent, element, nesting),
                    None => {
                        self.step = Step::Visit(element, nesting);
                        Ok(())
                    }
                };
            }
            frame.advance(element, rest);
            if frame.index.is_multiple_of(16) {
                budget.spend(1)?;
                if budget.left() < yield_below {
                    return Ok(());
                }
            }
        }
        let Frame { layout, original, rest, done, index, .. } = *frame;
        let mut result = original;
        if let Some(done) = done {
            budget.spend(index as usize / 4)?;
            result = done.iter().fold(rest, |tail, element| T::cons(element, tail));
            if layout == Layout::Comprehension {
                result = swap_arguments(result);
            }
            self.note_origin(result, original);
        }
        self.frames.pop();
        self.step = Step::Deliver(result);
        Ok(())
    }

    #[inline]
    fn deliver(&mut self, value: T, budget: &Budget) -> Result<(), Heavy> {
        if let Some(frame) = self.frames.last_mut()
            && let Some((element, rest)) = frame.rest.as_cons()
        {
            if frame.done.is_none() && !value.same_object(element) {
                budget.spend(frame.index as usize / 4)?;
                let before = frame.list.iter().take(frame.index as usize);
                frame.done = Some(before.fold(T::nil(), |done, element| T::cons(element, done)));
            }
            frame.advance(value, rest);
        }
        self.step = Step::Scan;
        budget.spend(1)
    }

    fn note_origin(&mut self, new: T, old: T) {
        if new.is_cons() && !new.same_object(old) {
            self.options.marks = self.options.marks.map(|marks| mark(new, old, marks));
        }
    }
}

impl<T: Term> Frame<T> {
    #[inline]
    fn advance(&mut self, value: T, rest: T) {
        self.done = self.done.map(|done| T::cons(value, done));
        self.rest = rest;
        self.index = self.index.saturating_add(1);
    }
}

fn swap_arguments<T: Term>(form: T) -> T {
    form.exactly().map_or(form, |[head, first, second]| form![head, second, first])
}
