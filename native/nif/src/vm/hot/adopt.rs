//! Checks that a function of this evaluation, and all that it calls, are a plan's, word for word.

use super::context::MAX_GUESSED;
use super::explore::referent;
use crate::code::{AtCall, FunctionRef};
use crate::hot::{self, MAX_NODES, Plan, Shared};
use crate::vm::{Cursor, Flow, Machine};
use smallvec::SmallVec;
use std::sync::Arc;

impl Machine {
    /// `node` is what the function at whose start the VM is should be.
    pub(super) fn adopt(&mut self, at: Cursor, plan: &Shared, node: u32) -> Flow<Option<()>> {
        let traits = plan.nodes[node as usize].traits;
        if traits.loops && traits.calls_values {
            self.adopt_makers(at, plan)?;
        }
        self.adopt_from(at, plan, (node, at.function))
    }

    /// A loop's slots are filled once, so what makes the closures that it calls must be there first.
    fn adopt_makers(&mut self, at: Cursor, plan: &Shared) -> Flow<()> {
        let functions = at.function.unit().functions().take(MAX_NODES);
        let makers = functions.filter(|f| !f.code.closures.is_empty() && f.placement().is_none());
        let makers = makers.filter_map(|maker| {
            let (own, node) = maker.body().hotness.plan()?;
            Shared::ptr_eq(&own, plan).then(|| (node, maker.reference()))
        });
        for maker in makers.take(MAX_GUESSED).collect::<SmallVec<[_; MAX_GUESSED]>>() {
            self.adopt_from(at, plan, maker)?;
        }
        Ok(())
    }

    fn adopt_from(
        &mut self,
        at: Cursor,
        plan: &Shared,
        first: (u32, FunctionRef),
    ) -> Flow<Option<()>> {
        let mut found = SmallVec::<[(u32, FunctionRef); 16]>::from_slice(&[first]);
        for index in 0.. {
            let Some(&(node, function)) = found.get(index) else { break };
            let draft = &plan.nodes[node as usize].draft;
            let is_same = function.body().outline.as_ref().is_some_and(|outline| {
                Arc::ptr_eq(outline, &draft.outline) || outline.content() == draft.outline.content()
            });
            if !is_same || !self.link_early(at, function)? {
                return Ok(None);
            }
            self.meter.spend_overhead(4 + draft.targets.len());
            for (&reference, &target) in draft.outline.references.iter().zip(&draft.targets) {
                let Some(target) = target else { continue };
                let Some(callee) = referent(&function, reference) else { return Ok(None) };
                match found.iter().find(|(node, _)| *node == target) {
                    Some(&(_, known)) if known != callee => return Ok(None),
                    Some(_) => {}
                    None => found.push((target, callee)),
                }
            }
        }
        let adopted = at.function.unit().adopt(plan, &found);
        for (node, function) in found.iter().filter(|_| adopted.is_some()) {
            function.set_at_call(at_call(plan, *node));
        }
        Ok(adopted)
    }
}

pub(super) fn at_call(plan: &Plan, node: u32) -> AtCall {
    let pays = hot::is_forced() || plan.nodes[node as usize].traits.is_worthwhile();
    if pays { AtCall::TierUp } else { AtCall::None }
}
