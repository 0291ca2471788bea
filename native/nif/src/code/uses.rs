//! What a closure can use of the context in which it is made, itself or through the local
//! functions and closures that it reaches.

use super::template::Body;
use super::{Constant, Key, Root};
use crate::beam::{Atom, Term};
use lfe_front::analysis::{Analysis, Fact, Finding};
use lfe_front::budget::{Budget, Heavy};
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
    pub fn of_closures(
        bodies: &mut [Body],
        mut analysis: Analysis<Term>,
        budget: &Budget,
    ) -> Result<(), Heavy> {
        let closures = bodies.iter().flat_map(|body| &body.code.closures);
        let mut closures: SmallVec<[usize; 8]> =
            closures.map(|site| site.function as usize).collect();
        closures.retain(|id| bodies.get(*id).is_some_and(|body| body.code.has_context));
        if closures.is_empty() {
            return Ok(());
        }
        closures.sort_unstable();
        analysis.findings.sort_unstable_by_key(|finding| finding.function);
        let start = |id| analysis.findings.partition_point(|found| (found.function as usize) < id);
        for &id in closures.iter().rev() {
            let (mut uses, mut pending, mut seen) = (Self::default(), vec![], FxHashSet::default());
            let mut next = Some(id);
            while let Some(id) = next.take().or_else(|| pending.pop()) {
                let (body, findings) = (&bodies[id], &analysis.findings[start(id)..start(id + 1)]);
                budget.spend(1 + (findings.len() + body.constants.len()) / 16)?;
                match &body.uses {
                    Some(known) => uses.include(known),
                    None => {
                        uses.note_constants(body);
                        uses.note(findings, |other| {
                            pending.extend(seen.insert(other).then_some(other))
                        });
                    }
                }
            }
            uses.evaluates |= uses.calls_out() && analysis.evaluates;
            uses.definitions |= analysis.uses_definitions;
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

    fn note(&mut self, findings: &[Finding<Term>], mut reaches: impl FnMut(usize)) {
        for finding in findings {
            match finding.fact {
                Fact::Variable(name) => self.variables.extend(Atom::new(name)),
                Fact::Call { name, arity, .. } => {
                    self.functions.extend(Atom::new(name).map(|name| (name, arity)))
                }
                Fact::LocalCall(id) | Fact::Closure(id) => reaches(id as usize),
                Fact::Funcall => self.calls_values = true,
                Fact::Deferred { .. } => self.evaluates = true,
                Fact::FunctionName(_) | Fact::Remote(..) | Fact::Binds(_) | Fact::Problem(_) => {}
            }
        }
    }

    /// Where a constant is kept is decided after the analysis.
    fn note_constants(&mut self, body: &Body) {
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
