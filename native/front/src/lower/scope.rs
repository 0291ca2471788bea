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

type Need = (FunctionId, Var);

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
    /// One for each function.
    nestings: Vec<Nesting>,
    /// Counts functions entered and left.
    clock: u32,
    needs: FxHashSet<Need>,
    /// `(used, user)`: the user calls the other, or makes a closure of it.
    uses: Vec<(FunctionId, FunctionId)>,
}

#[derive(Clone, Copy, Default)]
struct Nesting {
    /// The innermost binding where the function is defined, until it is exposed.
    home: Var,
    entered: u32,
    left: u32,
    is_closure: bool,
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
            nestings: Vec::new(),
            clock: 0,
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
        self.uses.push((function, self.current));
        Some(function)
    }

    /// The current function makes a closure of `function`.
    pub fn encloses(&mut self, function: FunctionId) {
        self.nestings[function as usize].is_closure = true;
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

    pub fn innermost(&self) -> Var {
        self.innermost
    }

    pub fn current(&self) -> FunctionId {
        self.current
    }

    /// For each binding, a list of what is in scope with it: names, and `{Name, Arity}`s.
    pub fn listings(&self) -> Vec<T> {
        let key = |binding: T| {
            let [name, def] = binding.exactly()?;
            Some(T::tuple(&[name, T::count(def.parameters()?.iter().count())]))
        };
        let mut listings = Vec::new();
        for bound in &self.program.bindings {
            let outer = listings.get(bound.outer as usize).copied().unwrap_or(T::nil());
            listings.push(match bound.kind {
                BoundKind::Hidden => outer,
                BoundKind::Variable(name) => T::cons(name, outer),
                BoundKind::Functions(group) => {
                    let keys = group.element(1).into_iter().flat_map(T::iter).filter_map(key);
                    keys.fold(outer, |rest, key| T::cons(key, rest))
                }
            });
        }
        listings
    }

    /// The innermost binding, for a call whose callee may look at the scope.
    pub fn reveal(&mut self) -> Var {
        self.program.functions[self.current as usize].is_visible = true;
        self.innermost
    }

    /// Keeps everything in scope within reach, for a callee with dynamic scope.
    /// Gives the number of bindings it went through.
    pub fn expose_all(&mut self) -> usize {
        let mut binding =
            std::mem::replace(&mut self.nestings[self.current as usize].home, CONTEXT);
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
        self.nestings.push(Nesting::default());
        self.nestings.len() as FunctionId - 1
    }

    /// Gives the function that was current.
    pub fn enter_function(&mut self, function: FunctionId) -> FunctionId {
        self.clock += 1;
        let nesting = &mut self.nestings[function as usize];
        (nesting.home, nesting.entered) = (self.innermost, self.clock);
        std::mem::replace(&mut self.current, function)
    }

    pub fn leave_function(&mut self, outer: FunctionId, parameters: &'a [Var], body: Expr<'a, T>) {
        let function = &mut self.program.functions[self.current as usize];
        (function.parameters, function.body) = (parameters, body);
        self.clock += 1;
        self.nestings[self.current as usize].left = self.clock;
        self.current = outer;
    }

    pub fn finish(mut self, budget: &Budget) -> Result<Program<'a, T>, Heavy> {
        let bindings = &self.program.bindings;
        let is_group = |var: Var| matches!(bindings[var as usize].kind, BoundKind::Functions(_));
        let (groups, others) = self.needs.iter().partition(|&&(_, var)| is_group(var));
        self.spread_to_users(others, budget)?;
        self.gather_groups(groups, budget)?;
        self.program.functions.iter_mut().for_each(|function| function.needs.sort_unstable());
        Ok(self.program)
    }

    fn spread_to_users(&mut self, mut pending: Vec<Need>, budget: &Budget) -> Result<(), Heavy> {
        self.uses.sort_unstable();
        self.uses.dedup();
        while let Some((used, binding)) = pending.pop() {
            self.program.functions[used as usize].needs.push(binding);
            let owner = self.program.bindings[binding as usize].owner;
            for user in partners(&self.uses, used) {
                budget.spend(1)?;
                if user != owner && self.needs.insert((user, binding)) {
                    pending.push((user, binding));
                }
            }
        }
        Ok(())
    }

    /// Groups of local functions cost nothing to call. Only what may be compiled again from
    /// source needs to know them, so a long chain of them is not spread along.
    fn gather_groups(&mut self, mut direct: Vec<Need>, budget: &Budget) -> Result<(), Heavy> {
        if direct.is_empty() {
            return Ok(());
        }
        direct.sort_unstable();
        let mut calls: Vec<_> = self.uses.iter().map(|&(used, user)| (user, used)).collect();
        calls.sort_unstable();
        let mut gathered = FxHashMap::<FunctionId, Vec<Var>>::default();
        for (id, nesting) in self.nestings.iter().enumerate().skip(1).rev() {
            if !nesting.is_closure && !self.program.functions[id].is_visible {
                continue;
            }
            let (mut pending, mut groups) = (vec![id as FunctionId], Vec::new());
            let mut seen = FxHashSet::from_iter([id as FunctionId]);
            while let Some(function) = pending.pop() {
                if let Some(known) = gathered.get(&function) {
                    budget.spend(known.len())?;
                    groups.extend(known);
                    continue;
                }
                budget.spend(1)?;
                groups.extend(partners(&direct, function));
                pending.extend(partners(&calls, function).filter(|&callee| seen.insert(callee)));
            }
            groups.retain(|&group| {
                let owner = self.nestings[self.program.bindings[group as usize].owner as usize];
                owner.entered < nesting.entered && nesting.left < owner.left
            });
            groups.sort_unstable();
            groups.dedup();
            self.program.functions[id].needs.extend(&groups);
            gathered.insert(id as FunctionId, groups);
        }
        Ok(())
    }
}

/// The seconds of those sorted `pairs` whose first is `first`.
fn partners(pairs: &[(u32, u32)], first: u32) -> impl Iterator<Item = u32> {
    let from = pairs.partition_point(|pair| pair.0 < first);
    pairs[from..].iter().take_while(move |pair| pair.0 == first).map(|pair| pair.1)
}
