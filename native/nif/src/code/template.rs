//! The code of one compilation. It never changes, so any number of units can share it.

use super::uses::Uses;
use super::{Constant, InstallError, Keeper, Key};
use crate::beam::{Atom, Term};
use crate::hot::{Hotness, Keeps, Outline};
use lfe_front::analysis::{Analysis, Fact};
use lfe_front::budget::Items;
use lfe_front::bytecode::{Callee, Code, ConstId};
use lfe_front::compile::Compiled;
use lfe_front::{Sym, Term as _};
use std::sync::Arc;

pub struct Template {
    /// The entry comes first.
    pub bodies: Box<[Body]>,
    pub origin: Origin,
    pub wants: Wants,
    /// About how much memory it takes.
    pub bytes: usize,
}

/// What stack traces say of where code came from.
#[derive(Default)]
pub struct Origin {
    pub module: Option<Atom>,
    pub file: Option<Box<[u8]>>,
}

impl Origin {
    /// From `File` or `{Module, File}`.
    pub fn from_term(term: Term) -> Self {
        let (module, file) = term.fields().map_or((None, term), |[m, file]| (Atom::new(m), file));
        let file = file.contents().filter(|name| name.as_slice().len() <= 4096);
        Self { module, file: file.map(|name| name.as_slice().into()) }
    }
}

pub struct Body {
    pub name: Atom,
    /// Checked by `Code::is_sound`.
    pub code: Code,
    pub atoms: Box<[Atom]>,
    pub constants: Box<[Constant]>,
    /// The local functions that a callee with dynamic scope could see.
    pub local_names: Box<[Atom]>,
    /// For a closure that needs a context: what it can use of that.
    pub uses: Option<Box<Uses>>,
    pub outline: Option<Arc<Outline>>,
    pub hotness: Hotness,
}

/// What the code wants of its callers, if it has dynamic scope.
pub struct Wants {
    pub variables: Box<[Atom]>,
    pub functions: Box<[Atom]>,
    /// The functions with dynamic scope that it calls.
    pub dynamic: Box<[Key]>,
    pub anything: bool,
}

impl Wants {
    fn of(analysis: &Analysis<Term>) -> Self {
        let (mut variables, mut functions) = (Items::new(), Items::new());
        let mut dynamic = Vec::new();
        for finding in &analysis.findings {
            match finding.fact {
                Fact::Variable(name) => variables.extend(Atom::new(name)),
                Fact::FunctionName(name) => functions.extend(Atom::new(name)),
                Fact::Call { name, arity, scope: Some(_) } => {
                    dynamic.extend(Atom::new(name).map(|name| (name, arity)))
                }
                _ => {}
            }
        }
        Self {
            variables: variables[..].into(),
            functions: functions[..].into(),
            dynamic: dynamic.into(),
            anything: analysis.evaluates,
        }
    }
}

impl Template {
    pub fn new(
        Compiled { functions, outlines, analysis }: Compiled<Term>,
        origin: Origin,
        keeper: &mut Keeper,
    ) -> Result<Self, InstallError> {
        let module = origin.module.map_or(Sym::Interpreted.term(), Atom::term);
        let file = origin.file.as_deref().filter(|_| !outlines.is_empty());
        let file = file.map_or(Sym::Nothing.term(), Term::binary);
        let bodies = functions.into_iter().enumerate().map(|(index, function)| {
            let code = Some(function.code).filter(Code::is_sound).ok_or(InstallError::Unsound)?;
            let constants = keeper.keep_all(&function.constants, &code, index == 0)?;
            let outline = outlines.get(index).and_then(Option::as_ref).and_then(|outline| {
                let kept = |id: ConstId| keeping(&constants[id.index()], keeper.needs_parameters);
                Outline::new([module, function.name, file], outline, kept).map(Arc::new)
            });
            Ok(Body {
                outline,
                hotness: Hotness::default(),
                name: Atom::new(function.name).ok_or(InstallError::Unsound)?,
                atoms: atoms(&function.atoms)?,
                local_names: atoms(&function.local_names)?,
                uses: None,
                constants,
                code,
            })
        });
        let mut bodies = bodies.collect::<Result<Box<[Body]>, InstallError>>()?;
        let wants = Wants::of(&analysis);
        Uses::of_closures(&mut bodies, analysis, keeper.budget)?;
        let names = wants.variables.len() + wants.functions.len() + 2 * wants.dynamic.len();
        let bytes = size_of::<Self>()
            + names * size_of::<Atom>()
            + origin.file.as_ref().map_or(0, |name| name.len())
            + keeper.bytes()
            + bodies.iter().map(Body::bytes).sum::<usize>();
        Ok(Self { bodies, origin, wants, bytes })
    }

    /// Whether its calls are the same in every evaluation, so that one unit can serve them all.
    pub fn is_closed(&self) -> bool {
        let mut sites = self.bodies.iter().flat_map(|body| &body.code.sites);
        sites.all(|site| !matches!(site.callee, Callee::Env(_)))
    }
}

impl Body {
    /// Whether a closure of it calls anything that could evaluate a form.
    pub fn calls_out(&self) -> bool {
        self.uses.as_deref().is_some_and(Uses::calls_out)
    }

    fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.code.table_bytes()
            + size_of_val(&*self.constants)
            + size_of_val(&*self.atoms)
            + size_of_val(&*self.local_names)
            + self.outline.as_ref().map_or(0, |outline| outline.bytes())
            + self.uses.as_ref().map_or(0, |uses| uses.bytes())
    }
}

fn keeping(constant: &Constant, has_parameters: bool) -> Keeps<'_> {
    match constant {
        Constant::Int(value) => Keeps::Number(Term::int(*value)),
        Constant::Float(value) => Term::float(*value).map_or(Keeps::Elsewhere, Keeps::Number),
        Constant::Packed(term) if !(has_parameters && term.may_have_holes()) => {
            Keeps::Literal(term)
        }
        _ => Keeps::Elsewhere,
    }
}

fn atoms(terms: &[Term]) -> Result<Box<[Atom]>, InstallError> {
    let mut atoms = Vec::with_capacity(terms.len());
    for &term in terms {
        atoms.push(Atom::new(term).ok_or(InstallError::Unsound)?);
    }
    Ok(atoms.into())
}
