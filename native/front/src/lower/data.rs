//! Forms that build and take apart lists, tuples and maps.

use super::{Lowerer, Mode};
use crate::builtin::Builtin;
use crate::ir::Expr;
use crate::{Sym, Term};

impl<'a, T: Term> Lowerer<'a, T> {
    /// `None` when the form is not of this family, or has the wrong length for it.
    pub(super) fn data_form(&mut self, head: Sym, args: T) -> Option<Expr<'a, T>> {
        Some(match head {
            Sym::Quote => {
                let [datum] = args.exactly()?;
                // `funcall` runs a quoted `lambda` in the scope of wherever it is passed to.
                let head = datum.as_cons().map_or(datum, |(head, _)| head);
                self.analysis.get_mut().evaluates |= head.heads_lambda();
                self.constant(datum)
            }
            Sym::Cons => {
                let both = self.exprs(&args.exactly::<2>()?);
                Expr::List(&both[..1], &both[1])
            }
            Sym::Car => self.applied(Builtin::Hd, args.exactly::<1>()?),
            Sym::Cdr => self.applied(Builtin::Tl, args.exactly::<1>()?),
            Sym::List => self.with_operands(args, |this, elements| {
                Expr::List(elements, this.alloc(Expr::Const(T::nil())))
            }),
            Sym::Tuple => self.with_operands(args, |_, elements| Expr::Tuple(elements)),
            Sym::Tref => {
                let [tuple, index] = args.exactly()?;
                self.applied(Builtin::Element, [index, tuple])
            }
            Sym::Tset => {
                let [tuple, index, value] = args.exactly()?;
                self.applied(Builtin::Setelement, [index, tuple, value])
            }
            Sym::Append => self.append(args),
            Sym::Binary => self.binary(args),
            Sym::Map => self.with_pairs(head, None, args, |_, pairs| Expr::Map(pairs)),
            Sym::Msiz | Sym::MapSizeForm => self.applied(Builtin::MapSize, args.exactly::<1>()?),
            Sym::Mref | Sym::MapGetForm => {
                let [map, key] = args.exactly()?;
                self.applied(Builtin::MapGet, [key, map])
            }
            Sym::Mset | Sym::MapSet => self.map_change(head, Builtin::MapsPut, args.as_cons()?),
            Sym::Mupd | Sym::MapUpdate => {
                self.map_change(head, Builtin::MapsUpdate, args.as_cons()?)
            }
            Sym::Mrem | Sym::MapRemove if args.is_cons() => {
                self.with_operands(args, |this, operands| {
                    this.holding_all(operands, |this, held| {
                        let maps = held.iter().copied();
                        let removed =
                            maps.reduce(|map, key| this.builtin(Builtin::MapsRemove, &[key, map]));
                        removed.unwrap_or_else(|| this.fault(Sym::Badarg))
                    })
                })
            }
            _ => return None,
        })
    }

    fn applied<const N: usize>(&mut self, builtin: Builtin, forms: [T; N]) -> Expr<'a, T> {
        Expr::Builtin(builtin, self.exprs(&forms))
    }

    /// Hands `make` the map, if there is one, and then keys and values by turns.
    fn with_pairs(
        &mut self,
        form: Sym,
        map: Option<T>,
        pairs: T,
        make: impl FnOnce(&mut Self, &'a [Expr<'a, T>]) -> Expr<'a, T>,
    ) -> Expr<'a, T> {
        let (mut forms, proper) = self.items(pairs);
        let is_whole = proper && forms.len().is_multiple_of(2);
        forms.truncate(forms.len() & !1);
        forms.insert_many(0, map);
        let operands = self.exprs(&forms);
        match (is_whole, self.mode) {
            (true, _) => make(self, operands),
            (false, Mode::Literal) => self.sequence(operands, self.fault(Sym::FunctionClause)),
            (false, _) => self.sequence(operands, self.bad_form(form)),
        }
    }

    fn map_change(&mut self, form: Sym, change: Builtin, (map, pairs): (T, T)) -> Expr<'a, T> {
        self.with_pairs(form, Some(map), pairs, |this, operands| {
            this.holding_all(operands, |this, held| match held {
                &[map] => {
                    let is_map = this.builtin(Builtin::IsMap, &[map]);
                    this.choice(is_map, [map, this.error_with(Sym::Badmap, &[map])], None)
                }
                _ => this.change_each(change, held[0], &held[1..]),
            })
        })
    }

    /// Applies `change` to `map` for each key and value of `pairs`.
    pub(super) fn change_each(
        &self,
        change: Builtin,
        map: Expr<'a, T>,
        pairs: &[Expr<'a, T>],
    ) -> Expr<'a, T> {
        pairs.chunks_exact(2).fold(map, |map, pair| self.builtin(change, &[pair[0], pair[1], map]))
    }
}
