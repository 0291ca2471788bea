//! `defrecord`: a record definition and the macros that go with it.

use super::Stop;
use super::predefined::{Expansion, Predefined, atoms};
use crate::{Sym, Term, form};

impl<T: Term> Predefined<'_, T> {
    pub fn defrecord(&self, name: T, field_defs: T) -> Expansion<T> {
        let bad = || Stop::Raise(name.tagged(Sym::BadRecordDefinition));
        let record = name.atom_name().ok_or_else(bad)?;
        let fields = self.map(field_defs, |def| field_name(def).ok_or_else(bad))?;
        let count = fields.iter().count();
        self.budget.spend(count * 20)?;

        let prefixes = ["make", "match", "is", "update", "set", "fields", "size"];
        let mut names: Vec<String> = prefixes.iter().map(|p| format!("{p}-{record}")).collect();
        for field in fields.iter().filter_map(T::atom_name) {
            names.extend(["", "update-", "set-"].map(|p| format!("{p}{record}-{field}")));
        }

        let template = |form: T| -> T { form![Sym::Backquote, form] };
        let [rec, new]: [T; 2] = [form![Sym::Comma, Sym::Rec], form![Sym::Comma, Sym::New]];
        let given: T = form![Sym::CommaAt, Sym::Fds];
        let make: T = form![Sym::Fds, template(form![Sym::Record, name, given])];
        let update: T = form![form![
            form![Sym::Cons, Sym::Rec, Sym::Fds],
            template(form![Sym::RecordUpdate, rec, name, given])
        ]];
        let mut defs = vec![
            make,
            make,
            form![form![Sym::Rec], template(form![Sym::IsRecordForm, rec, name])],
            update,
            update,
            form![T::nil(), template(fields.quote())],
            form![T::nil(), T::count(count + 1)],
        ];
        for field in fields.iter() {
            let index: T = form![Sym::RecordIndex, name, field];
            let read = template(form![Sym::RecordField, rec, name, field]);
            let write = template(form![Sym::RecordUpdate, rec, name, field, new]);
            let set: T = form![form![Sym::Rec, Sym::New], write];
            let get =
                form![form![T::nil(), index.quote()], form![form![Sym::List, Sym::Rec], read]];
            defs.extend([get, set, set]);
        }

        let macros: Vec<T> = atoms::<T>(names)?
            .into_iter()
            .zip(defs)
            .map(|(n, def)| form![Sym::Defmacro, n; def])
            .collect();
        Ok(form![Sym::Progn, form![Sym::DefineRecord, name, field_defs]; T::list(&macros)])
    }
}

/// A field is `name`, or a list of it with a default and a type, both optional.
fn field_name<T: Term>(def: T) -> Option<T> {
    let mut parts = def.iter();
    let name = parts.next().unwrap_or(def);
    parts.nth(1);
    (name.is_atom() && (def.is_atom() || parts.rest.is_nil())).then_some(name)
}
