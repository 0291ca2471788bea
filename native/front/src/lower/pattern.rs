//! Patterns. Every variable in one is new; a repeated one must match the same value.

use super::Lowerer;
use crate::analysis::Fact;
use crate::budget::Items;
use crate::builtin::Builtin;
use crate::ir::{BoundKind, Guarded, Pattern, Var};
use crate::{Sym, Term};
use rustc_hash::FxHashMap;

/// The variables that a pattern has bound so far, in order.
pub struct Names<T> {
    pub all: Items<(T, Var)>,
    /// Takes over from searching `all` once that is long.
    index: FxHashMap<usize, Var>,
}

impl<T: Term> Names<T> {
    const SEARCHED: usize = 16;

    pub fn new() -> Self {
        Self { all: Items::new(), index: FxHashMap::default() }
    }

    pub fn find(&self, name: T) -> Option<Var> {
        let mut firsts = self.all.iter().take(Self::SEARCHED);
        let found = firsts.find(|(other, _)| other.same_object(name)).map(|&(_, var)| var);
        found.or_else(|| self.index.get(&name.identity()).copied())
    }

    pub fn add(&mut self, name: T, var: Var) {
        if self.all.len() >= Self::SEARCHED {
            self.index.insert(name.identity(), var);
        }
        self.all.push((name, var));
    }
}

impl<'a, T: Term> Lowerer<'a, T> {
    /// Lowers patterns and their guard, and leaves their variables in scope.
    pub(super) fn guarded(
        &mut self,
        patterns: &[T],
        guard: T,
    ) -> (Guarded<'a, T>, Items<(T, Var)>) {
        let mut names = Names::new();
        let patterns = self.patterns(patterns, &mut names);
        names.all.iter().for_each(|&(_, var)| self.scopes.show(var));
        (Guarded { patterns, guard: self.guard(guard) }, names.all)
    }

    pub(super) fn patterns(&mut self, forms: &[T], names: &mut Names<T>) -> &'a [Pattern<'a, T>] {
        self.each(forms, |this, form| this.pattern(form, names))
    }

    pub(super) fn pattern(&mut self, form: T, names: &mut Names<T>) -> Pattern<'a, T> {
        if let Some((head, args)) = form.as_cons() {
            let outer = self.position;
            self.position = self.settings.positions.of(form).or(outer);
            let pattern = self.nested(Pattern::Never, |this| {
                let constructor =
                    head.symbol().and_then(|head| this.constructor(head, args, names));
                constructor.unwrap_or_else(|| match this.is_string(form) {
                    true => this.literal_pattern(form),
                    false => this.faulty(form.tagged(Sym::IllegalPattern)),
                })
            });
            self.position = outer;
            return pattern;
        }
        if !form.is_atom() {
            return self.literal_pattern(form);
        }
        if form.is(Sym::Underscore) {
            return Pattern::Any;
        }
        if let Some(var) = names.find(form) {
            self.scopes.need(var);
            return Pattern::Same(var);
        }
        let var = self.scopes.create(BoundKind::Variable(form));
        names.add(form, var);
        Pattern::Bind(var)
    }

    fn literal_pattern(&mut self, value: T) -> Pattern<'a, T> {
        Pattern::Const(self.kept(value))
    }

    pub(super) fn faulty(&mut self, reason: T) -> Pattern<'a, T> {
        self.faulty_patterns += 1;
        self.report(|| Fact::Problem(reason));
        Pattern::Raise(self.kept(reason))
    }

    pub(super) fn both(&self, first: Pattern<'a, T>, second: Pattern<'a, T>) -> Pattern<'a, T> {
        Pattern::Both(self.alloc([first, second]))
    }

    fn constructor(&mut self, head: Sym, args: T, names: &mut Names<T>) -> Option<Pattern<'a, T>> {
        Some(match head {
            Sym::Quote => self.literal_pattern(args.exactly::<1>()?[0]),
            Sym::Alias => {
                let both = self.patterns(&args.exactly::<2>()?, names);
                self.both(both[0], both[1])
            }
            Sym::Cons => {
                let both = self.patterns(&args.exactly::<2>()?, names);
                Pattern::List(&both[..1], &both[1])
            }
            Sym::List => {
                let (forms, proper) = self.items(args);
                Pattern::List(self.patterns(&forms, names), self.list_end(proper))
            }
            Sym::Tuple => {
                let (forms, proper) = self.items(args);
                self.tuple_pattern(&forms, proper, names)
            }
            Sym::Append => self.append_pattern(args, names),
            Sym::Binary => match self.segment_patterns(args, names) {
                Ok(segments) => Pattern::Binary(segments),
                Err(reason) => {
                    let fault = self.faulty(reason);
                    self.both(Pattern::Type(Builtin::IsBitstring), fault)
                }
            },
            Sym::Map => self.map_pattern(args, names),
            _ => return self.record_pattern(head, args, names),
        })
    }

    fn list_end(&self, proper: bool) -> &'a Pattern<'a, T> {
        self.alloc(if proper { Pattern::Const(T::nil()) } else { Pattern::Never })
    }

    pub(super) fn tuple_pattern(
        &mut self,
        forms: &[T],
        proper: bool,
        names: &mut Names<T>,
    ) -> Pattern<'a, T> {
        let faults = self.faulty_patterns;
        let elements = self.patterns(forms, names);
        if proper && faults == self.faulty_patterns {
            return Pattern::Tuple(elements);
        }
        // LFE tries the elements before the size, so a faulty one raises either way.
        let list = self.alloc(Pattern::List(elements, self.list_end(proper)));
        self.both(Pattern::Type(Builtin::IsTuple), Pattern::View(Builtin::TupleToList, list))
    }

    pub(super) fn map_pattern(&mut self, mut rest: T, names: &mut Names<T>) -> Pattern<'a, T> {
        let mut entries = Items::new();
        let fault = loop {
            let Some(([key, value], others)) = rest.split().filter(|_| self.spend(1)) else {
                break (!rest.is_nil()).then(|| rest.tagged(Sym::IllegalPattern));
            };
            let is_literal = !key.is_atom() && (!key.is_cons() || self.is_string(key));
            let Some(key) = key.quoted().or(is_literal.then_some(key)) else {
                break Some(key.tagged(Sym::IllegalMapkey));
            };
            entries.push((self.kept(key), self.pattern(value, names)));
            rest = others;
        };
        let map = Pattern::Map(self.slice(&entries));
        let fault = fault.map(|reason| self.faulty(reason));
        fault.map_or(map, |fault| self.both(map, fault))
    }

    /// `(++ prefix... rest)`, where the length of each prefix is plain to see.
    fn append_pattern(&mut self, args: T, names: &mut Names<T>) -> Pattern<'a, T> {
        let (parts, proper) = self.items(args);
        let mut elements = Items::new();
        let mut end = self.list_end(proper);
        for (index, &part) in parts.iter().enumerate() {
            let is_last = proper && index + 1 == parts.len();
            if is_last && !is_bare_list(part) {
                let rest = self.pattern(part, names);
                end = self.alloc(rest);
                break;
            }
            let (forms, whole) = self.prefix(part);
            elements.extend_from_slice(self.patterns(&forms, names));
            if !whole {
                end = self.list_end(false);
                break;
            }
        }
        Pattern::List(self.slice(&elements), end)
    }

    /// The patterns for the elements of a prefix, and whether those are all of it.
    fn prefix(&mut self, mut part: T) -> (Items<T>, bool) {
        let mut forms = Items::new();
        while let Some([head, tail]) = part.arguments_of(Sym::Cons).and_then(T::exactly)
            && self.spend(1)
        {
            forms.push(head);
            part = tail;
        }
        let (rest, whole) =
            self.items(part.quoted().or(part.arguments_of(Sym::List)).unwrap_or(part));
        let is_data = part.quoted().is_some();
        forms.extend(rest.into_iter().map(|form| if is_data { form.quote() } else { form }));
        (forms, whole)
    }
}

/// Whether a part of `++` is a list of patterns with no constructor, like `(a b)`.
#[rustfmt::skip]
fn is_bare_list<T: Term>(part: T) -> bool {
    use Sym::*;
    part.as_cons().is_some_and(|(head, _)| {
        !matches!(
            head.symbol(),
            Some(Quote | Alias | Cons | List | Tuple | Append | Binary | Map | Record | MakeRecord | Struct)
        )
    })
}
