//! Records, which are tuples laid out at compile time, and structs, which are maps.

use super::pattern::Names;
use super::{Lowerer, Mode};
use crate::analysis::Fact;
use crate::budget::Items;
use crate::builtin::Builtin;
use crate::ir::{Callee, Expr, Pattern, Var};
use crate::{Sym, Term, form};

/// Past this, a default is taken to construct its own record, and is left to run time.
const DEFAULT_NESTING: u32 = 4;

/// What a form gives, or the reason of the error that it raises instead.
type Outcome<V, T> = Result<V, T>;

impl<'a, T: Term> Lowerer<'a, T> {
    /// `None` when the form is not of this family, or has the wrong length for it.
    pub(super) fn record_form(&mut self, head: Sym, args: T) -> Option<Expr<'a, T>> {
        let (first, rest) = args.as_cons()?;
        let outcome = match head {
            Sym::Record | Sym::MakeRecord => self.make_record(first, rest),
            Sym::RecordIndex => self.record_index(args.exactly()?).map(Expr::Const),
            Sym::Struct => Ok(self.with_struct_fields(rest, |this, pairs| {
                let fields = Expr::List(pairs, this.alloc(Expr::Const(T::nil())));
                this.report(|| Fact::Remote(first, Sym::StructKey.term(), 1));
                let name = this.constant(first);
                this.rare_op(Sym::MakeStruct, &[name, fields])
            })),
            Sym::IsRecordForm => {
                let [name] = rest.exactly()?;
                Ok(self.on(first, |this, var| {
                    let size = this.fields(name)?.len();
                    Ok(this.if_record(
                        var,
                        name,
                        size,
                        [this.atom(Sym::True), this.atom(Sym::False)],
                    ))
                }))
            }
            Sym::RecordField => {
                let [name, field] = rest.exactly()?;
                Ok(self.on(first, |this, var| {
                    let size = this.fields(name)?.len();
                    let value = match this.record_index([name, field]) {
                        Ok(index) => Expr::Field(var, index.as_u32().unwrap_or(1) - 1),
                        Err(reason) => this.error(reason),
                    };
                    Ok(this.checked(var, name, size, value))
                }))
            }
            Sym::RecordUpdate => {
                let (name, changes) = rest.as_cons()?;
                Ok(self.on(first, |this, var| this.update_record(var, name, changes)))
            }
            Sym::IsStruct => {
                let name = if rest.is_nil() { None } else { Some(rest.exactly::<1>()?[0]) };
                Ok(self.on(first, |this, var| Ok(this.is_struct(var, name))))
            }
            Sym::StructField => {
                let [name, field] = rest.exactly()?;
                Ok(self.on(first, |this, var| {
                    let value = this.scopes.hidden();
                    Ok(this.if_struct(
                        var,
                        name,
                        Some((field, Pattern::Bind(value))),
                        Expr::Var(value),
                    ))
                }))
            }
            Sym::StructUpdate => {
                let (name, changes) = rest.as_cons()?;
                Ok(self.on(first, |this, var| {
                    let updated = this.with_struct_fields(changes, |this, pairs| {
                        this.holding_all(pairs, |this, pairs| {
                            this.change_each(Builtin::MapsUpdate, Expr::Var(var), pairs)
                        })
                    });
                    Ok(this.if_struct(var, name, None, updated))
                }))
            }
            _ => return None,
        };
        Some(outcome.unwrap_or_else(|reason| self.error(reason)))
    }

    /// Evaluates `subject` before anything can go wrong with the rest of the form.
    fn on(
        &mut self,
        subject: T,
        then: impl FnOnce(&mut Self, Var) -> Outcome<Expr<'a, T>, T>,
    ) -> Expr<'a, T> {
        let subject = self.expr(subject);
        self.holding(subject, |this, var| {
            then(this, var).unwrap_or_else(|reason| this.error(reason))
        })
    }

    /// The name of each field, and its default if it has one.
    fn fields(&mut self, name: T) -> Outcome<Items<(T, Option<T>)>, T> {
        self.uses_definition();
        let known =
            Some(name).filter(|name| name.is_atom()).and_then(|n| self.settings.bindings.record(n));
        let defs = self.items(known.ok_or_else(|| name.tagged(Sym::UndefinedRecord))?).0;
        Ok(defs.iter().map(|def| (def.iter().next().unwrap_or(*def), def.iter().nth(1))).collect())
    }

    fn record_index(&mut self, [name, field]: [T; 2]) -> Outcome<T, T> {
        let index = self.fields(name)?.iter().position(|(other, _)| other.same_object(field));
        let missing = || T::tuple(&[Sym::UndefinedRecordField.term(), name, field]);
        index.map(|index| T::count(index + 2)).ok_or_else(missing)
    }

    /// What `field value ...` says for `field`. The first mention wins.
    fn given(&mut self, field: T, mut pairs: T) -> Outcome<Option<T>, T> {
        let mut seen = 0usize;
        while let Some(([name, value], rest)) = pairs.split() {
            seen += 1;
            if name.same_object(field) || (seen.is_multiple_of(8) && !self.spend(1)) {
                return Ok(Some(value));
            }
            pairs = rest;
        }
        match pairs.exactly() {
            Some([name]) => Err(name.tagged(Sym::MissingRecordFieldValue)),
            None if pairs.is_nil() => Ok(None),
            None => Err(Sym::FunctionClause.term()),
        }
    }

    fn make_record(&mut self, name: T, pairs: T) -> Outcome<Expr<'a, T>, T> {
        let fields = self.fields(name)?;
        let for_the_rest = self.given(Sym::Underscore.term(), pairs)?;
        let given: Items<_> =
            fields.iter().map(|f| self.given(f.0, pairs)).collect::<Result<_, _>>()?;
        self.report_strays(name, &fields, pairs);
        let mut elements = vec![Expr::Const(name)];
        for (value, (_, default)) in given.into_iter().zip(fields) {
            elements.push(match (value.or(for_the_rest), default) {
                (Some(form), _) => self.expr(form),
                (None, Some(form)) => self.default_value(form),
                (None, None) => self.atom(Sym::Undefined),
            });
        }
        Ok(Expr::Tuple(self.slice(&elements)))
    }

    /// A default is expanded and evaluated where the record is made.
    fn default_value(&mut self, form: T) -> Expr<'a, T> {
        let settings = self.settings;
        if self.defaults_open < DEFAULT_NESTING
            && let Some(core) = settings.bindings.expand(form, settings.budget)
        {
            self.defaults_open += 1;
            let value = self.expr(core);
            self.defaults_open -= 1;
            return value;
        }
        // A guard may run in the middle of a `receive`, where a macro must not.
        if self.mode != Mode::Expr {
            return self.illegal_guard();
        }
        self.analysis.get_mut().evaluates = true;
        self.note(Fact::Deferred { form, scope: self.scopes.innermost() });
        let form = [self.constant(form)];
        self.exposed_call(Callee::Eval, self.slice(&form))
    }

    fn update_record(&mut self, record: Var, name: T, changes: T) -> Outcome<Expr<'a, T>, T> {
        let fields = self.fields(name)?;
        self.report_strays(name, &fields, changes);
        let mut elements = vec![Expr::Const(name)];
        for (&(field, _), index) in fields.iter().zip(1..) {
            elements.push(match self.given(field, changes) {
                Ok(Some(form)) => self.expr(form),
                Ok(None) => Expr::Field(record, index),
                Err(_) => self.fault(Sym::FunctionClause),
            });
        }
        Ok(self.checked(record, name, fields.len(), Expr::Tuple(self.slice(&elements))))
    }

    fn if_record(
        &self,
        subject: Var,
        name: T,
        fields: usize,
        [yes, no]: [Expr<'a, T>; 2],
    ) -> Expr<'a, T> {
        let element = |index| if index == 0 { Pattern::Const(name) } else { Pattern::Any };
        let shape = Pattern::Tuple(self.arena.alloc_slice_fill_with(fields + 1, element));
        self.matching(subject, self.slice(&[self.unguarded(&[shape], yes)]), no)
    }

    fn checked(&self, subject: Var, name: T, fields: usize, value: Expr<'a, T>) -> Expr<'a, T> {
        let bad = self.error_with(Sym::Badrecord, &[Expr::Const(name), Expr::Var(subject)]);
        self.if_record(subject, name, fields, [value, bad])
    }

    /// Hands `make` the field names and values by turns.
    fn with_struct_fields(
        &mut self,
        pairs: T,
        make: impl FnOnce(&mut Self, &'a [Expr<'a, T>]) -> Expr<'a, T>,
    ) -> Expr<'a, T> {
        let (forms, fault) = self.quoted_keys(pairs);
        let pairs = self.exprs(&forms);
        match fault {
            Some(reason) => self.sequence(pairs, self.error(reason)),
            None => make(self, pairs),
        }
    }

    /// The whole pairs of `field value ...`, and the error for what is left over.
    fn quoted_keys(&self, pairs: T) -> (Items<T>, Option<T>) {
        let (forms, proper) = self.items(pairs);
        let whole = forms.chunks_exact(2);
        let fault = match whole.remainder() {
            _ if !proper => Some(Sym::FunctionClause.term()),
            [field] => Some(field.tagged(Sym::MissingStructFieldValue)),
            _ => None,
        };
        (whole.flat_map(|pair| [pair[0].quote(), pair[1]]).collect(), fault)
    }

    fn is_struct(&mut self, subject: Var, name: Option<T>) -> Expr<'a, T> {
        let name = name.map_or(Pattern::Any, |name| Pattern::Const(self.kept(name)));
        let tag = self.both(Pattern::Type(Builtin::IsAtom), name);
        let shape = Pattern::Map(self.slice(&[(Sym::StructKey.term(), tag)]));
        let clause = self.unguarded(&[shape], self.atom(Sym::True));
        self.matching(subject, self.slice(&[clause]), self.atom(Sym::False))
    }

    fn if_struct(
        &mut self,
        subject: Var,
        name: T,
        field: Option<(T, Pattern<'a, T>)>,
        value: Expr<'a, T>,
    ) -> Expr<'a, T> {
        let tag = (Sym::StructKey.term(), Pattern::Const(self.kept(name)));
        let entries: Items<_> = [tag].into_iter().chain(field).collect();
        let clause = self.unguarded(&[Pattern::Map(self.slice(&entries))], value);
        let bad = self.error_with(Sym::Badstruct, &[Expr::Const(name), Expr::Var(subject)]);
        self.matching(subject, self.slice(&[clause]), bad)
    }

    pub(super) fn record_pattern(
        &mut self,
        head: Sym,
        args: T,
        names: &mut Names<T>,
    ) -> Option<Pattern<'a, T>> {
        let (name, pairs) = args.as_cons()?;
        let outcome = match head {
            Sym::Record | Sym::MakeRecord => self
                .field_patterns(name, pairs)
                .map(|forms| self.tuple_pattern(&forms, true, names)),
            Sym::RecordIndex => self.record_index(args.exactly()?).map(Pattern::Const),
            Sym::Struct => match self.quoted_keys(pairs) {
                (_, Some(reason)) => Err(reason),
                (forms, None) => {
                    let key = Sym::StructKey.term::<T>().quote();
                    Ok(self.map_pattern(form![key, name.quote(); T::list(&forms)], names))
                }
            },
            _ => return None,
        };
        Some(outcome.unwrap_or_else(|reason| self.faulty(reason)))
    }

    fn field_patterns(&mut self, name: T, pairs: T) -> Outcome<Vec<T>, T> {
        let fields = self.fields(name)?;
        self.report_strays(name, &fields, pairs);
        let blank = Sym::Underscore.term();
        let for_the_rest = self.given(blank, pairs)?.unwrap_or(blank);
        let patterns = fields.iter().map(|f| Ok(self.given(f.0, pairs)?.unwrap_or(for_the_rest)));
        [Ok(name.quote())].into_iter().chain(patterns).collect()
    }
}
