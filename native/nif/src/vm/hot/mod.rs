//! Tiering up from the VM to hot code.
//!
//! Samples of where the VM is give functions their hotness. At a call of one that is hot, the VM
//! makes a plan of it and all that it calls, and asks for that to be compiled. Once the module is
//! loaded, any evaluation whose functions are the same *adopts* the plan, and its calls go there.

mod adopt;
pub mod context;
mod explore;
mod link;
mod sample;

pub(super) use sample::Sampler;

use super::{Cursor, Flow, Machine, corrupt};
use crate::beam::{Resource, Term};
use crate::boundary::{CompilePlan, Hot, HotContext, Record};
use crate::code::{AtCall, FunctionRef, Placement};
use crate::context::Context;
use crate::hot::{self, Mode, Plan, Shared, pool};
use lfe_front::Term as _;
use lfe_front::bytecode::CONTEXT;

const PATIENCE: u32 = 20;

impl Machine {
    /// Where each stay begins to run.
    #[inline(always)]
    pub(super) fn arrive(&mut self, at: Cursor) -> Flow {
        if self.sampler.is_due() {
            self.sample(at);
        }
        if at.function.has_tier_work() { self.do_tier_work(at, None) } else { Ok(at) }
    }

    /// `at` is in a function that wants at_call, and was in `caller` before.
    #[inline(never)]
    pub(super) fn do_tier_work(&mut self, at: Cursor, caller: Option<FunctionRef>) -> Flow {
        // A stay can begin anywhere, and a send goes on in its caller.
        if at.index_of_next() != 0 {
            return Ok(at);
        }
        let function = at.function;
        let is_sealed = || Context::from_term(at.get(CONTEXT)).is_some_and(Context::is_sealed);
        let passes = match hot::mode() {
            Mode::Off => {
                function.set_at_call(AtCall::None);
                true
            }
            Mode::Random => self.sampler.toss(),
            Mode::On | Mode::All => false,
        };
        if passes || !self.may_tier_up || self.is_limited() || is_sealed() {
            return Ok(at);
        }
        if !function.tiers_up() {
            // If this has to leave the NIF, the function is looked at again when it comes back.
            let wanted = self.look(at)?;
            if !function.tiers_up() {
                function.set_at_call(AtCall::None);
            }
            if let Some(plan) = wanted {
                if hot::is_forced() {
                    function.set_at_call(AtCall::Look);
                }
                return Err(
                    CompilePlan { state: self.save_before(at, 0), plan: plan.handle() }.term()
                );
            }
        }
        match function.placement().filter(|_| function.tiers_up()) {
            Some(placement) if !self.waits(placement, caller) => self.tier_up(at, placement),
            _ => Ok(at),
        }
    }

    /// A recursion that is begun by code which stays in the VM gets a few calls there first,
    /// since a short one is over sooner than the VM can be left and entered again.
    fn waits(&mut self, placement: Placement, caller: Option<FunctionRef>) -> bool {
        let own = placement.plan().nodes[placement.node as usize].draft.traits;
        if own.is_worthwhile() || hot::is_forced() {
            return false;
        }
        let is_awaited = self.stack.has_callers() || !self.below.is_nil();
        if is_awaited && caller.is_some_and(|caller| !caller.tiers_up()) {
            self.patience = PATIENCE;
        }
        self.patience = self.patience.saturating_sub(1);
        self.patience > 0
    }

    /// Adopts the function's hot code if there is any, or gives a plan to ask for.
    fn look(&mut self, at: Cursor) -> Flow<Option<Shared>> {
        if let Some(placement) = at.function.placement().filter(|known| known.plan().is_loaded()) {
            at.function.set_at_call(adopt::at_call(placement.plan(), placement.node));
            return Ok(None);
        }
        let hotness = &at.function.body().hotness;
        let is_hot = hot::is_forced() || hotness.is_hot();
        let wanted = match hotness.plan().filter(|(plan, _)| !plan.is_refused()) {
            Some((plan, _)) if !plan.is_loaded() => Some(plan).filter(|_| is_hot),
            Some((plan, node)) if self.adopt(at, &plan, node)?.is_some() => return Ok(None),
            _ if is_hot => self.plan_around(at)?,
            _ => None,
        };
        if is_hot || wanted.is_none() && hotness.plan().is_some_and(|(plan, _)| plan.is_loaded()) {
            hotness.cool();
        }
        Ok(wanted.filter(|plan| plan.ask()))
    }

    fn tier_up(&mut self, at: Cursor, placement: Placement) -> Flow {
        let generation = placement.plan().generation();
        let Some(module) = pool::enter(generation) else {
            at.function.set_at_call(if hot::is_forced() { AtCall::Look } else { AtCall::None });
            return Ok(at);
        };
        let state = match self.stack.leave(at) {
            Some(caller) => self.save_waiting(caller),
            None => self.below,
        };
        let unit = Self::handle_of(&mut self.memo, at.function);
        let hot_context =
            context::filled(placement, [at.get(CONTEXT), unit, state], &mut self.meter);
        let code = &at.function.code;
        let args = at.window(1, (code.arity + code.captures) as usize);
        let call = Term::joined_tuple(&[Plan::key(generation, placement.node), hot_context], args);
        Err(Hot { state, module: module.term(), call }.term())
    }

    /// Makes a call in the VM after all: its module was replaced before it got there, or it would
    /// keep calling a closure that stays in the VM.
    pub fn call_cold(call: Term) -> Term {
        Self::stay(lfe_front::Sym::Nothing.term(), false, 0, |machine| {
            let Some([key, hot_context, args @ ..]) = call.as_tuple() else {
                return Err(corrupt());
            };
            let hot_context = HotContext::from_term(hot_context).ok_or_else(corrupt)?;
            let placement = context::placement(&hot_context).ok_or_else(corrupt)?;
            let function = Plan::node_of(*key).and_then(|node| placement.function(node));
            let function = function.ok_or_else(corrupt)?;
            function.set_at_call(AtCall::None);
            let registers = [hot_context.context].into_iter().chain(args.iter().copied());
            Ok(machine.stack.bottom(function.reference(), registers))
        })
        .0
    }
}
