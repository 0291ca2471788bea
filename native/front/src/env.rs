//! Reads and extends LFE's own environments: `{env, Vars, Funs, Records}`.

use crate::{Sym, Term};

#[derive(Clone, Copy)]
pub struct Env<T> {
    pub vars: T,
    pub funs: T,
    pub records: T,
    /// False when no function or macro is bound, which saves a look-up per call.
    has_funs: bool,
}

/// What an environment binds a function name to.
#[derive(Clone, Copy)]
pub enum Binding<T> {
    Imported {
        module: T,
        name: T,
    },
    /// Sees the variables, functions and macros of whoever calls it.
    Dynamic {
        def: T,
    },
    Lexical {
        def: T,
        env: T,
    },
    Recursive {
        group: T,
        env: T,
    },
}

impl<T: Term> Env<T> {
    #[inline]
    pub fn from_term(term: T) -> Option<Self> {
        let [tag, vars, funs, records] = term.fields()?;
        let has_funs = funs.map_len()? > 0;
        tag.is(Sym::Env).then_some(Self { vars, funs, records, has_funs })
    }

    pub fn empty() -> Self {
        let empty = T::empty_map();
        Self { vars: empty, funs: empty, records: empty, has_funs: false }
    }

    pub fn term(self) -> T {
        T::tuple(&[Sym::Env.term(), self.vars, self.funs, self.records])
    }

    #[inline]
    fn entry(self, name: T, kind: Sym) -> Option<T> {
        if !self.has_funs {
            return None;
        }
        let [tag, value] = self.funs.map_get(name)?.fields()?;
        tag.is(kind).then_some(value)
    }

    /// `macro` or `function`, if the name is bound.
    #[inline]
    pub fn kind_of(self, name: T) -> Option<T> {
        self.has_funs.then(|| self.funs.map_get(name)?.element(0))?
    }

    #[inline]
    pub fn macro_def(self, name: T) -> Option<T> {
        self.entry(name, Sym::Macro)
    }

    #[inline]
    pub fn function(self, name: T, arity: usize) -> Option<Binding<T>> {
        binding(arities(self.entry(name, Sym::Function)?).find(|&e| has_arity(e, arity))?)
    }

    /// In every arity.
    pub fn functions_named(self, name: T) -> impl Iterator<Item = Binding<T>> {
        arities(self.entry(name, Sym::Function).unwrap_or(T::nil())).filter_map(binding)
    }

    /// Whether any function or macro is bound.
    #[inline]
    pub fn has_funs(self) -> bool {
        self.has_funs
    }

    pub fn with_macro(self, name: T, def: T) -> Self {
        self.with_entry(name, def.tagged(Sym::Macro))
    }

    pub fn with_dynamic_function(self, name: T, arity: usize, def: T) -> Self {
        let new = T::tuple(&[T::count(arity), def.tagged(Sym::DynamicExpr)]);
        let old = self.entry(name, Sym::Function).unwrap_or(T::nil());
        let mut entries: Vec<T> = arities(old).collect();
        match entries.iter_mut().find(|entry| has_arity(**entry, arity)) {
            Some(entry) => *entry = new,
            None => entries.push(new),
        }
        self.with_entry(name, T::list(&entries).tagged(Sym::Function))
    }

    fn with_entry(self, name: T, entry: T) -> Self {
        Self { funs: self.funs.map_put(name, entry).unwrap_or(self.funs), has_funs: true, ..self }
    }
}

#[inline]
fn binding<T: Term>(entry: T) -> Option<Binding<T>> {
    if let Some([_, module, name]) = entry.fields() {
        return Some(Binding::Imported { module, name });
    }
    let [_, value] = entry.fields()?;
    Some(match (value.element(0).and_then(T::symbol), value.tuple_len()) {
        (Some(Sym::DynamicExpr), Some(2)) => Binding::Dynamic { def: value.element(1)? },
        (Some(Sym::LexicalExpr), Some(3)) => {
            Binding::Lexical { def: value.element(1)?, env: value.element(2)? }
        }
        (Some(Sym::Letrec), Some(4)) => {
            Binding::Recursive { group: value.element(2)?, env: value.element(3)? }
        }
        // A bare definition, as `lfe_env:add_fbinding/4` stores it.
        _ => Binding::Dynamic { def: value },
    })
}

/// One name's definitions. The cap keeps a forged list from holding a scheduler.
fn arities<T: Term>(entries: T) -> impl Iterator<Item = T> {
    entries.iter().take(4096)
}

fn has_arity<T: Term>(entry: T, arity: usize) -> bool {
    entry.element(0).and_then(T::as_int) == Some(arity as i64)
}
