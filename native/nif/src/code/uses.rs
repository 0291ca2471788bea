//! What a closure can use of the context in which it is made, itself or through the local
//! functions and closures that it reaches.

use super::template::{Body, Wants};
use super::{Constant, Key, Root};
use crate::beam::Atom;
use lfe_front::budget::{Budget, Heavy};
use lfe_front::bytecode::{Callee, Instr};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

#[derive(Default)]
pub struct Uses {
    /// Sorted.
    pub variables: SmallVec<[Atom; 4]>,
    /// The functions of the environment that it calls. Sorted.
    pub functions: SmallVec<[Key; 2]>,
    /// It has a `funcall`, whose function may turn out to be a form.
    pub calls_values: bool,
    /// It may evaluate a form of its own code, which can use any variable.
    pub evaluates: bool,
    /// It needs the environment's functions, macros and records.
    pub definitions: bool,
    pub large_constants: bool,
}

impl Uses {
    /// Inner closures come later, so going backwards finds each ready for those around it.
    pub fn work_out(bodies: &mut [Body], wants: &Wants, budget: &Budget) -> Result<(), Heavy> {
        if bodies.len() == 1 {
            return Ok(());
        }
        let closures = bodies.iter().flat_map(|body| &body.code.closures);
        let mut closures: Vec<usize> = closures.map(|site| site.function as usize).collect();
        closures.retain(|&id| bodies.get(id).is_some_and(|body| body.code.has_context));
        closures.sort_unstable();
        for &id in closures.iter().rev() {
            let (mut uses, mut pending, mut seen) = (Self::default(), vec![], FxHashSet::default());
            let mut next = Some(id);
            while let Some(body) =
                next.take().or_else(|| pending.pop()).and_then(|id| bodies.get(id))
            {
                budget.spend(1 + body.code.instructions.len() / 16)?;
                match &body.uses {
                    Some(known) => uses.include(known),
                    None => {
                        uses.note(body, |other| pending.extend(seen.insert(other).then_some(other)))
                    }
                }
            }
            uses.evaluates |= uses.calls_out() && wants.anything;
            uses.definitions |= wants.definitions;
            uses.finish();
            bodies[id].uses = Some(Box::new(uses));
        }
        Ok(())
    }

    /// Whether it calls anything that could evaluate a form.
    pub fn calls_out(&self) -> bool {
        self.calls_values || !self.functions.is_empty()
    }

    /// Must follow the last addition.
    pub fn finish(&mut self) {
        self.variables.sort_unstable();
        self.variables.dedup();
        self.functions.sort_unstable();
        self.functions.dedup();
        self.definitions |= self.calls_out() || self.evaluates;
    }

    fn note(&mut self, body: &Body, mut reaches: impl FnMut(usize)) {
        for instruction in &body.code.instructions {
            if let Instr::LoadVar { name, .. } = instruction {
                self.variables.extend(body.atoms.get(name.index()).copied());
            }
        }
        for site in &body.code.sites {
            match site.callee {
                Callee::Local(id) => reaches(id as usize),
                Callee::Env(name) => {
                    self.functions.extend(body.atoms.get(name.index()).map(|&n| (n, site.arity)));
                }
                Callee::Fun(_) => self.calls_values = true,
                Callee::Eval => self.evaluates = true,
                Callee::Remote { .. } | Callee::Computed { .. } | Callee::Apply { .. } => {}
            }
        }
        body.code.closures.iter().for_each(|site| reaches(site.function as usize));
        for constant in &body.constants {
            match constant {
                Constant::Within(Root::Definition, _) => self.definitions = true,
                Constant::Large(_) | Constant::Within(..) => self.large_constants = true,
                _ => {}
            }
        }
    }

    fn include(&mut self, other: &Self) {
        self.variables.extend_from_slice(&other.variables);
        self.functions.extend_from_slice(&other.functions);
        self.calls_values |= other.calls_values;
        self.evaluates |= other.evaluates;
        self.definitions |= other.definitions;
        self.large_constants |= other.large_constants;
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.variables.capacity() * size_of::<Atom>()
            + self.functions.capacity() * size_of::<Key>()
    }
}
