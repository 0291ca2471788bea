//! Makes a plan: finds what a hot function calls, and what else is worth compiling with it.

use crate::beam::{self, Atom, Term};
use crate::code::{Function, FunctionRef, Home, Route, prelude};
use crate::hot::{self, Draft, MAX_NODES, Plan, Reference, Shared, Traits};
use crate::vm::{Cursor, Flow, Machine};
use lfe_front::bytecode::{Callee, Instr};
use lfe_front::{Sym, Term as _};

/// The most words of outline in a plan, and the most to which functions that have not been
/// seen to run may bring it. A thousand take OTP's compiler some 20 ms.
const MAX_WORDS: usize = 40_000;
const MAX_WORDS_WITH_COLD: usize = 8_000;
/// What a call out of the VM counts as, in instructions.
const CROSSING_WORK: u32 = 20;

/// A plan, and the function of each of its nodes.
type Planned = (Shared, Vec<FunctionRef>);

/// A draft for each function, except while some are still being explored.
#[derive(Default)]
struct Graph {
    functions: Vec<FunctionRef>,
    drafts: Vec<Draft>,
}

impl Graph {
    fn number(&mut self, function: FunctionRef) -> u32 {
        let known = self.functions.iter().position(|&other| other == function);
        self.functions.extend(known.is_none().then_some(function));
        known.unwrap_or(self.functions.len() - 1) as u32
    }

    fn truncate(&mut self, nodes: usize) {
        self.functions.truncate(nodes);
        self.drafts.truncate(nodes);
    }

    /// Equal functions make an equal module, whichever of them was found first.
    fn into_plan(self) -> Planned {
        let mut nodes: Vec<_> = self.drafts.into_iter().zip(self.functions).enumerate().collect();
        nodes.sort_by(|(_, (a, _)), (_, (b, _))| a.outline.content().cmp(&b.outline.content()));
        let mut numbers = [0; MAX_NODES];
        nodes.iter().zip(0..).for_each(|((found_as, _), number)| numbers[*found_as] = number);
        let (mut drafts, functions): (Vec<Draft>, Vec<_>) =
            nodes.into_iter().map(|(_, node)| node).unzip();
        for Draft { targets, library, .. } in &mut drafts {
            let all = targets.iter_mut().flatten().chain(library.iter_mut().map(|(_, node)| node));
            all.for_each(|node| *node = numbers[*node as usize]);
        }
        (Plan::new(drafts), functions)
    }
}

impl Machine {
    /// `None` if the function at whose start the VM is cannot be translated, or is not worth it.
    pub(super) fn plan_around(&mut self, at: Cursor) -> Flow<Option<Shared>> {
        let mut graph = Graph::default();
        let stays_in_vm = self.explore(at, &mut graph, at.function, MAX_WORDS)?.is_none();
        at.function.body().hotness.set_stays_in_vm(stays_in_vm);
        if stays_in_vm
            || !hot::is_forced()
                && !Draft::reach(&graph.drafts, 0).1.is_worthwhile()
                && !self.is_called_from_outside(at)
        {
            return Ok(None);
        }
        // An entry is called once, and that was before it was hot.
        let others = at.function.unit().functions().take(MAX_NODES);
        let others = others.filter(|other| other.home != Home::Entry || other.index() > 0);
        let mut others: Vec<_> = others.map(Function::reference).collect();
        others.sort_by_key(|other| !other.body().hotness.has_run());
        for other in others {
            let limit =
                if other.body().hotness.has_run() { MAX_WORDS } else { MAX_WORDS_WITH_COLD };
            if self.meter.fuel < -crate::ops::SLICE {
                break;
            }
            self.explore(at, &mut graph, other, limit)?;
        }
        self.meter.spend_overhead(graph.drafts.len().pow(2) / 4);
        let (plan, functions) = graph.into_plan();
        for (function, node) in functions.iter().zip(0..).filter(|(f, _)| !prelude::has(f)) {
            function.body().hotness.set_plan(&plan, node);
            function.body().hotness.cool();
        }
        Ok(Some(plan))
    }

    /// Such a function gains however small it is, since hot code can call it without the VM.
    fn is_called_from_outside(&self, at: Cursor) -> bool {
        let is_closure = at.function.body().name.term().is(Sym::Lambda) && !at.function.is_first();
        is_closure && !self.stack.has_callers() && self.below.is_nil()
    }

    /// Plans that between them have every one of `roots` that can be translated, and the roots
    /// that cannot. Nothing is run, so a root that calls a function with no code yet is left out.
    pub fn plan_all(roots: &[FunctionRef], context: Term) -> (Vec<Planned>, Vec<FunctionRef>) {
        let (mut full, mut graph, mut cold) = (Vec::<Graph>::new(), Graph::default(), Vec::new());
        Self::stay(Sym::Nothing.term(), true, 0, |machine| {
            let mut add = |graph: &mut Graph, root| {
                let (at, before) = (machine.stack.bottom(root, [context]), graph.drafts.len());
                let outcome = machine.explore(at, graph, root, MAX_WORDS);
                matches!(outcome.inspect_err(|_| graph.truncate(before)), Ok(Some(())))
            };
            for &root in roots {
                let mut next = Graph::default();
                if full.iter().any(|full| full.functions.contains(&root)) || add(&mut graph, root) {
                    continue;
                }
                match add(&mut next, root) {
                    true => full.push(std::mem::replace(&mut graph, next)),
                    false => cold.push(root),
                }
            }
            Err(Term::nil())
        });
        full.extend((!graph.drafts.is_empty()).then_some(graph));
        (full.into_iter().map(Graph::into_plan).collect(), cold)
    }

    /// Adds `root` and all that it reaches, or else nothing.
    fn explore(
        &mut self,
        at: Cursor,
        graph: &mut Graph,
        root: FunctionRef,
        max_words: usize,
    ) -> Flow<Option<()>> {
        let before = graph.drafts.len();
        let mut words: usize = graph.drafts.iter().map(|draft| draft.outline.words()).sum();
        graph.number(root);
        while let Some(&function) = graph.functions.get(graph.drafts.len()) {
            let draft = self.draft(at, graph, function)?;
            words += draft.as_ref().map_or(0, |draft| draft.outline.words());
            match draft.filter(|_| words <= max_words && graph.functions.len() <= MAX_NODES) {
                Some(draft) => graph.drafts.push(draft),
                None => {
                    graph.truncate(before);
                    return Ok(None);
                }
            }
        }
        Ok(Some(()))
    }

    fn draft(
        &mut self,
        at: Cursor,
        graph: &mut Graph,
        function: FunctionRef,
    ) -> Flow<Option<Draft>> {
        let Some(outline) = function.body().outline.clone().filter(|o| !o.is_refused()) else {
            return Ok(None);
        };
        if !self.link_early(at, function)? {
            return Ok(None);
        }
        self.meter.spend_overhead(4 + function.code.instructions.len() / 8);
        let targets = outline.references.iter().map(|&reference| match reference {
            Reference::Constant(_) => Some(None),
            _ => referent(&function, reference).map(|callee| Some(graph.number(callee))),
        });
        let Some(targets) = targets.collect() else { return Ok(None) };
        let library: Vec<_> =
            library_calls(&function).map(|(name, ours)| (name, graph.number(ours))).collect();
        let shown_as = prelude::has(&function).then(|| Atom::new(function.shown_as().1)).flatten();
        let mut traits = traits(&function);
        traits.loops |= !library.is_empty();
        traits.calls_values &= shown_as.is_none();
        traits.uses_hot_context = outline.uses_hot_context && shown_as.is_none();
        Ok(Some(Draft { outline, targets, library, shown_as, traits }))
    }
}

/// The function that a reference leads to. Calls of the environment must have been linked.
pub(super) fn referent(function: &Function, reference: Reference) -> Option<FunctionRef> {
    match reference {
        Reference::Function(id) | Reference::Prototype(id) => function.sibling(id),
        Reference::Named(name, arity) => {
            let mut sites = function.code.sites.iter().zip(&function.links);
            let (_, link) = sites.find(|(site, _)| {
                matches!(site.callee, Callee::Env(id) if function.atoms[id.index()] == name)
                    && site.arity == arity
            })?;
            link.direct()
        }
        Reference::Constant(_) => None,
    }
}

/// The VM uses the prelude only where it can tell its own closures from other funs.
fn library_calls(function: &Function) -> impl Iterator<Item = (Atom, FunctionRef)> {
    let sites = function.code.sites.iter().zip(&function.links).filter(|_| beam::knows_layouts());
    sites.filter_map(|(site, link)| match (site.callee, link.route()?) {
        (Callee::Remote { name, .. }, Route::Library(ours)) => {
            Some((function.atoms[name.index()], ours))
        }
        _ => None,
    })
}

fn traits(function: &Function) -> Traits {
    let code = &function.code;
    let callees = || code.sites.iter().map(|site| site.callee);
    let crossings = callees()
        .filter(|callee| matches!(callee, Callee::Remote { .. } | Callee::Computed { .. }));
    let repeats = |(index, instruction): (usize, &Instr)| match instruction {
        Instr::Jump { to } => to.index() <= index,
        other => matches!(other, Instr::Next { .. } | Instr::Receive { .. }),
    };
    Traits {
        work: code.instructions.len() as u32 / 2 + CROSSING_WORK * crossings.count() as u32,
        loops: code.instructions.iter().enumerate().any(repeats),
        calls_values: callees().any(|callee| matches!(callee, Callee::Fun(_))),
        uses_hot_context: false,
    }
}
