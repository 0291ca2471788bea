//! Which names are in scope, and what each function needs of those around it.
//!
//! Local functions are lambda-lifted: what one captures is passed after its
//! arguments, so its callers need that too.

use crate::Term;
use crate::budget::{Budget, Heavy};
use crate::ir::{Bound, BoundKind, CONTEXT, Expr, Function, FunctionId, Program, Var};
use crate::source::Position;
use rustc_hash::{FxHashMap, FxHashSet};

/// A name, and for a function its arity plus one.
type Key = (usize, usize);

#[derive(Clone, Copy)]
struct Meaning {
    binding: Var,
    function: FunctionId,
}

pub struct Scopes<'a, T> {
    program: Program<'a, T>,
    visible: FxHashMap<Key, Meaning>,
    shadowed: Vec<(Key, Option<Meaning>)>,
    innermost: Var,
    current: FunctionId,
    /// For each function, the innermost binding where it is defined, until it is exposed.
    homes: Vec<Var>,
    needs: FxHashSet<(FunctionId, Var)>,
    /// `(used, user)`: the user calls the other, or makes a closure of it.
    uses: Vec<(FunctionId, FunctionId)>,
}

#[derive(Clone, Copy)]
pub struct Mark {
    shadowed: usize,
    innermost: Var,
}

impl<'a, T: Term> Scopes<'a, T> {
    pub fn new() -> Self {
        let mut bindings = Vec::with_capacity(16);
        bindings.push(Bound { kind: BoundKind::Hidden, owner: 0, outer: CONTEXT, last_use: 0 });
        Self {
            program: Program { functions: Vec::new(), bindings },
            visible: FxHashMap::default(),
            shadowed: Vec::new(),
            innermost: CONTEXT,
            current: 0,
            homes: Vec::new(),
            needs: FxHashSet::default(),
            uses: Vec::new(),
        }
    }

    pub fn mark(&self) -> Mark {
        Mark { shadowed: self.shadowed.len(), innermost: self.innermost }
    }

    pub fn reset(&mut self, mark: Mark) {
        self.innermost = mark.innermost;
        for (key, meaning) in self.shadowed.drain(mark.shadowed..).rev() {
            match meaning {
                Some(meaning) => self.visible.insert(key, meaning),
                None => self.visible.remove(&key),
            };
        }
    }

    /// A binding that is not in scope until it is [shown](Self::show).
    pub fn create(&mut self, kind: BoundKind<T>) -> Var {
        let last_use = if matches!(kind, BoundKind::Hidden) { u32::MAX } else { 0 };
        self.program.bindings.push(Bound { kind, owner: self.current, outer: CONTEXT, last_use });
        self.program.bindings.len() as Var - 1
    }

    pub fn hidden(&mut self) -> Var {
        self.create(BoundKind::Hidden)
    }

    pub fn show(&mut self, binding: Var) {
        let bound = &mut self.program.bindings[binding as usize];
        bound.outer = std::mem::replace(&mut self.innermost, binding);
        if let BoundKind::Variable(name) = bound.kind {
            self.define((name.identity(), 0), Meaning { binding, function: 0 });
        }
    }

    pub fn show_function(&mut self, name: T, arity: usize, group: Var, function: FunctionId) {
        self.define((name.identity(), arity + 1), Meaning { binding: group, function });
    }

    fn define(&mut self, key: Key, meaning: Meaning) {
        self.shadowed.push((key, self.visible.insert(key, meaning)));
    }

    pub fn variable(&self, name: T) -> Option<Var> {
        self.visible.get(&(name.identity(), 0)).map(|meaning| meaning.binding)
    }

    pub fn has_function(&self, name: T, arity: usize) -> bool {
        self.visible.contains_key(&(name.identity(), arity + 1))
    }

    /// Looks up a local function that is about to be called.
    pub fn use_function(&mut self, name: T, arity: usize) -> Option<FunctionId> {
        let Meaning { binding, function } = *self.visible.get(&(name.identity(), arity + 1))?;
        self.need(binding);
        self.uses(function);
        Some(function)
    }

    pub fn uses(&mut self, function: FunctionId) {
        self.uses.push((function, self.current));
    }

    pub fn need(&mut self, binding: Var) {
        let now = self.program.bindings.len() as u32;
        let bound = &mut self.program.bindings[binding as usize];
        bound.last_use = bound.last_use.max(now);
        if bound.owner != self.current {
            bound.last_use = u32::MAX;
            self.needs.insert((self.current, binding));
        }
    }

    /// The innermost binding, for a call whose callee may look at the scope.
    pub fn reveal(&mut self) -> Var {
        self.program.functions[self.current as usize].is_visible = true;
        self.innermost
    }

    /// Keeps everything in scope within reach, for a callee with dynamic scope.
    /// Gives the number of bindings it went through.
    pub fn expose_all(&mut self) -> usize {
        let mut binding = std::mem::replace(&mut self.homes[self.current as usize], CONTEXT);
        let mut count = 0;
        while binding != CONTEXT {
            self.need(binding);
            binding = self.program.bindings[binding as usize].outer;
            count += 1;
        }
        count
    }

    pub fn declare_function(&mut self, name: T, position: Position) -> FunctionId {
        let body = Expr::Const(T::nil());
        let function =
            Function { name, position, parameters: &[], body, needs: vec![], is_visible: false };
        self.program.functions.push(function);
        self.homes.push(CONTEXT);
        self.homes.len() as FunctionId - 1
    }

    /// Gives the function that was current.
    pub fn enter_function(&mut self, function: FunctionId) -> FunctionId {
        self.homes[function as usize] = self.innermost;
        std::mem::replace(&mut self.current, function)
    }

    pub fn leave_function(&mut self, outer: FunctionId, parameters: &'a [Var], body: Expr<'a, T>) {
        let function = &mut self.program.functions[self.current as usize];
        (function.parameters, function.body) = (parameters, body);
        self.current = outer;
    }

    pub fn finish(mut self, budget: &Budget) -> Result<Program<'a, T>, Heavy> {
        self.uses.sort_unstable();
        self.uses.dedup();
        let mut pending: Vec<_> = self.needs.iter().copied().collect();
        while let Some((used, binding)) = pending.pop() {
            self.program.functions[used as usize].needs.push(binding);
            let owner = self.program.bindings[binding as usize].owner;
            let first = self.uses.partition_point(|pair| pair.0 < used);
            for &(_, user) in self.uses[first..].iter().take_while(|pair| pair.0 == used) {
                budget.spend(1)?;
                if user != owner && self.needs.insert((user, binding)) {
                    pending.push((user, binding));
                }
            }
        }
        self.program.functions.iter_mut().for_each(|function| function.needs.sort_unstable());
        Ok(self.program)
    }
}
