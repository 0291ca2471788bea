//! The functions that become one module. Each is a *node*, and all that it calls is one too.

use super::{Outline, Reference, pool};
use crate::beam::{Allocated, Atom, Kept, Kind, Resource, Term};
use crate::boundary::{Node as NodeRecord, Record};
use lfe_front::{Sym, Term as _};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// As in `lfe_native_hot.hrl`: a node's key is its generation times this, plus its number.
pub const MAX_NODES: usize = 256;
/// Less work than this, in instructions, is done sooner than the VM is left for it.
const WORTHWHILE: u32 = 40;

pub type Shared = Arc<Kept<Plan>>;

/// Of one function, or of it and all that it reaches.
#[derive(Clone, Copy, Default)]
pub struct Traits {
    pub work: u32,
    pub loops: bool,
    pub calls_values: bool,
    pub uses_hot_context: bool,
}

/// A node as the VM found it.
pub struct Draft {
    pub outline: Arc<Outline>,
    /// For each reference: the node that it leads to, if it leads to one.
    pub targets: Vec<Option<u32>>,
    /// The nodes of the prelude that it calls, by their names in `lists`.
    pub library: Vec<(Atom, u32)>,
    /// For a function of the prelude, the name that stack traces give it.
    pub shown_as: Option<Atom>,
    pub traits: Traits,
}

pub struct Node {
    pub draft: Draft,
    /// For each reference: a node, or a slot.
    pub numbers: Box<[u32]>,
    /// It comes first.
    pub reach: Box<[u8]>,
    pub traits: Traits,
    /// For a closure: the slot that those of it are made from.
    pub prototype: Option<u32>,
}

/// A reference of the node `owner`, which each evaluation fills in for itself.
pub struct Slot {
    pub owner: u32,
    pub reference: Reference,
    /// The node of the closures that are made from it.
    pub target: Option<u32>,
}

pub struct Plan {
    pub nodes: Box<[Node]>,
    pub slots: Box<[Slot]>,
    generation: AtomicU64,
    is_asked_for: AtomicBool,
    allocated: Allocated,
}

impl Resource for Plan {
    fn kind() -> &'static Kind<Self> {
        static KIND: Kind<Plan> = Kind::new();
        &KIND
    }

    fn allocated(&self) -> &Allocated {
        &self.allocated
    }
}

impl Traits {
    pub fn is_worthwhile(self) -> bool {
        self.loops || self.work >= WORTHWHILE
    }
}

impl Draft {
    fn successors(&self) -> impl Iterator<Item = usize> + '_ {
        let library = self.library.iter().map(|&(_, node)| node);
        self.targets.iter().flatten().copied().chain(library).map(|node| node as usize)
    }

    /// The nodes that `first` reaches, and their traits together.
    pub fn reach(drafts: &[Self], first: usize) -> (Box<[u8]>, Traits) {
        let (mut reach, mut is_seen) = (vec![first as u8], [false; MAX_NODES]);
        let mut all = Traits::default();
        is_seen[first] = true;
        for index in 0.. {
            let Some(&node) = reach.get(index) else { break };
            let draft = &drafts[usize::from(node)];
            all.work += draft.traits.work;
            all.loops |= draft.traits.loops;
            all.calls_values |= draft.traits.calls_values;
            all.uses_hot_context |= draft.traits.uses_hot_context;
            for next in draft.successors() {
                all.loops |= next == first || next == usize::from(node);
                reach.extend((!std::mem::replace(&mut is_seen[next], true)).then_some(next as u8));
            }
        }
        (reach.into(), all)
    }
}

impl Plan {
    /// There must be no more than [`MAX_NODES`].
    pub fn new(drafts: Vec<Draft>) -> Shared {
        let reaches: Vec<_> = (0..drafts.len()).map(|node| Draft::reach(&drafts, node)).collect();
        let (mut slots, mut prototypes) = (Vec::new(), [None; MAX_NODES]);
        let nodes = drafts.into_iter().zip(reaches).zip(0..).map(|((draft, reach), node)| {
            let references = draft.outline.references.iter().zip(&draft.targets);
            let numbers = references.map(|(&reference, &target)| match (reference, target) {
                (Reference::Function(_) | Reference::Named(..), Some(callee)) => callee,
                _ => {
                    let slot = slots.len() as u32;
                    slots.push(Slot { owner: node, reference, target });
                    target.inspect(|&closure| prototypes[closure as usize] = Some(slot));
                    slot
                }
            });
            let (numbers, (reach, traits)) = (numbers.collect(), reach);
            Node { draft, numbers, reach, traits, prototype: None }
        });
        let mut nodes: Box<[Node]> = nodes.collect();
        nodes.iter_mut().zip(prototypes).for_each(|(node, slot)| node.prototype = slot);
        let (generation, is_asked_for) = Default::default();
        let slots = slots.into();
        Arc::new(Kept::new(0, |allocated, _| Self {
            nodes,
            slots,
            generation,
            is_asked_for,
            allocated,
        }))
    }

    pub fn reach_of(&self, node: u32) -> u32 {
        self.nodes[node as usize].reach.len() as u32
    }

    /// That of the module that it last was, whether or not that is still loaded.
    #[inline]
    pub fn generation(&self) -> u64 {
        self.generation.load(Relaxed)
    }

    #[inline]
    pub fn is_loaded(&self) -> bool {
        pool::is_loaded(self.generation())
    }

    #[inline]
    pub fn key(generation: u64, node: u32) -> Term {
        Term::int(generation as i64 * MAX_NODES as i64 + i64::from(node))
    }

    pub fn node_of(key: Term) -> Option<u32> {
        Some(key.as_int()?.rem_euclid(MAX_NODES as i64) as u32)
    }

    pub fn is_refused(&self) -> bool {
        self.nodes.iter().any(|node| node.draft.outline.is_refused())
    }

    /// Whether the caller is the one to ask for it.
    pub fn ask(&self) -> bool {
        !self.is_asked_for.swap(true, Relaxed)
    }

    /// `outcome` is `{Generation, Module}`, a list of the nodes that cannot be translated, or
    /// anything else if it may be asked for again.
    pub fn answer(&self, outcome: Term) {
        if let Some([generation, module]) = outcome.fields()
            && let (Some(generation @ 1..0x4_0000_0000_0000), Some(module)) =
                (generation.as_int(), Atom::new(module))
        {
            pool::note_load(generation as u64, module);
            self.generation.store(generation as u64, Relaxed);
        }
        let refused = outcome.iter().take(MAX_NODES).filter_map(|node| node.as_u32());
        let refused = refused.filter_map(|node| self.nodes.get(node as usize));
        refused.for_each(|node| node.draft.outline.refuse());
        self.is_asked_for.store(false, Relaxed);
    }

    /// A list with a record for each node.
    pub fn describe(&self) -> Option<Term> {
        let nodes = self.nodes.iter().map(|Node { draft, numbers, traits, .. }| {
            let library = draft.library.iter();
            let library = library.map(|(name, node)| [name.term(), Term::int((*node).into())]);
            let record = NodeRecord {
                outline: draft.outline.term(numbers)?,
                library: Term::list(&library.map(|pair| Term::tuple(&pair)).collect::<Vec<_>>()),
                shown_as: draft.shown_as.map_or(Sym::Nothing.term(), Atom::term),
                uses_hot_context: traits.uses_hot_context.into(),
            };
            Some(record.term())
        });
        Some(Term::list(&nodes.collect::<Option<Vec<_>>>()?))
    }
}
