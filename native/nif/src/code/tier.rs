//! What one evaluation knows of the hot code for its functions.

use super::{Function, FunctionRef, Unit};
use crate::hot::{self, Plan, Shared};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32};

/// A unit that has adopted this many plans takes no more.
const MAX_ADOPTIONS: usize = 256;
const NONE: u32 = u32::MAX;

/// What the VM does at a call of a function, before it runs it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AtCall {
    None,
    /// See whether there is hot code for it, or should be.
    Look,
    TierUp,
}

pub struct FunctionTier {
    at_call: AtomicU8,
    /// As [`Placement::number`] gives it. Storing it publishes the functions of its adoption.
    placement: AtomicU32,
}

#[derive(Default)]
pub struct UnitTier {
    pub samples: AtomicU32,
    adoptions: OnceLock<Box<boxcar::Vec<Adoption>>>,
}

/// For each node of a plan: the function that was found to be that, with all that it reaches.
/// It is the unit's own, so the links that were checked cannot change.
struct Adoption {
    plan: Shared,
    functions: Box<[AtomicU32]>,
}

/// A node of a plan that a unit has adopted.
#[derive(Clone, Copy)]
pub struct Placement<'a> {
    unit: &'a Unit,
    adoption: &'a Adoption,
    index: u32,
    pub node: u32,
}

impl FunctionTier {
    #[inline]
    pub(super) fn new(is_eager: bool) -> Self {
        let at_call = if is_eager || hot::is_forced() { AtCall::Look } else { AtCall::None };
        Self { at_call: AtomicU8::new(at_call as u8), placement: AtomicU32::new(NONE) }
    }
}

impl Function {
    #[inline(always)]
    pub fn has_tier_work(&self) -> bool {
        self.tier.at_call.load(Relaxed) != AtCall::None as u8
    }

    #[inline]
    pub fn tiers_up(&self) -> bool {
        self.tier.at_call.load(Relaxed) == AtCall::TierUp as u8
    }

    pub fn set_at_call(&self, at_call: AtCall) {
        self.tier.at_call.store(at_call as u8, Relaxed);
    }

    #[inline]
    pub fn placement(&self) -> Option<Placement<'_>> {
        self.unit().placement(self.tier.placement.load(Acquire))
    }
}

impl Unit {
    #[inline]
    pub fn placement(&self, number: u32) -> Option<Placement<'_>> {
        let (index, node) = (number / hot::MAX_NODES as u32, number % hot::MAX_NODES as u32);
        let adoption = self.tier.adoptions.get()?.get(index as usize)?;
        adoption.functions.get(node as usize)?;
        Some(Placement { unit: self, adoption, index, node })
    }

    /// Notes that these functions are these nodes of `plan`. Each one's callees must be here too.
    pub fn adopt(&self, plan: &Shared, found: &[(u32, FunctionRef)]) -> Option<()> {
        let adoptions = self.tier.adoptions.get_or_init(Box::default);
        let _locked = self.locked();
        let fits = |adoption: &Adoption| {
            Shared::ptr_eq(&adoption.plan, plan)
                && found.iter().all(|(node, function)| {
                    [NONE, function.index()]
                        .contains(&adoption.functions[*node as usize].load(Relaxed))
                })
        };
        let index = adoptions.iter().find(|(_, adoption)| fits(adoption)).map(|(index, _)| index);
        let index = index.or_else(|| {
            let functions = plan.nodes.iter().map(|_| AtomicU32::new(NONE)).collect();
            let has_room = adoptions.count() < MAX_ADOPTIONS;
            has_room.then(|| adoptions.push(Adoption { plan: plan.clone(), functions }))
        })?;
        for (node, function) in found {
            adoptions[index].functions[*node as usize].store(function.index(), Relaxed);
        }
        for &(node, function) in found {
            let placement =
                Placement { unit: self, adoption: &adoptions[index], index: index as u32, node };
            function.tier.placement.store(placement.number(), Release);
        }
        Some(())
    }
}

impl<'a> Placement<'a> {
    #[inline]
    pub fn number(self) -> u32 {
        self.index * hot::MAX_NODES as u32 + self.node
    }

    #[inline]
    pub fn plan(self) -> &'a Plan {
        &self.adoption.plan
    }

    /// The unit's function for any node of the plan.
    #[inline]
    pub fn function(self, node: u32) -> Option<&'a Function> {
        let index = self.adoption.functions.get(node as usize)?.load(Relaxed);
        Some(index).filter(|&index| index != NONE).and_then(|index| self.unit.function(index))
    }
}
