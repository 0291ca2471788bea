//! An outline as it is kept: plain words, with a hole for each thing that a plan must number.

use crate::beam::{Atom, Packed, Packer, Term};
use lfe_front::bytecode::ConstId;
use lfe_front::outline::{self, Token};
use lfe_front::{Sym, Term as _};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reference {
    /// A function of the same compilation.
    Function(u32),
    /// A function of the environment.
    Named(Atom, u32),
    /// These two are *slots*: what differs between evaluations that run the same module.
    Constant(u32),
    Prototype(u32),
}

/// How the code keeps one of its constants.
pub enum Keeps<'a> {
    Number(Term),
    Literal(&'a Packed),
    Elsewhere,
}

pub struct Outline {
    /// `(module name file outline)`
    tree: Packed,
    /// One for each hole.
    pub references: Box<[Reference]>,
    pub uses_hot_context: bool,
    /// The Erlang side has found that it cannot be translated.
    is_refused: AtomicBool,
}

impl Outline {
    /// `heading` is the function's module, name and file.
    pub fn new<'a>(
        heading: [Term; 3],
        outline: &outline::Outline<Term>,
        kept: impl Fn(ConstId) -> Keeps<'a>,
    ) -> Option<Self> {
        let (mut packer, mut references) = (Packer::new(0), Vec::new());
        let mut refer = |packer: &mut Packer, reference| {
            let known = references.iter().position(|&other| other == reference);
            packer.hole(known.unwrap_or(references.len()));
            references.extend(known.is_none().then_some(reference));
        };
        let mut uses_hot_context = outline.uses_hot_context;
        packer.open();
        heading.iter().try_for_each(|&part| packer.term(part, 0))?;
        for &token in &outline.tokens {
            match token {
                Token::Open => packer.open(),
                Token::Close => packer.close(Term::nil(), 0)?,
                Token::Head(construct) => packer.term(construct.head().term(), 0)?,
                Token::Word(word) => packer.term(word, 0)?,
                Token::Int(value) => packer.int(value),
                Token::Function(id) => refer(&mut packer, Reference::Function(id)),
                Token::Prototype(id) => refer(&mut packer, Reference::Prototype(id)),
                Token::Named(name, arity) => {
                    refer(&mut packer, Reference::Named(Atom::new(name)?, arity))
                }
                Token::Constant(id) => {
                    let kept = kept(id);
                    let is_slot = matches!(kept, Keeps::Elsewhere);
                    uses_hot_context |= is_slot;
                    packer.open();
                    packer.term(if is_slot { Sym::Slot } else { Sym::Quote }.term(), 0)?;
                    match kept {
                        Keeps::Number(number) => packer.term(number, 0)?,
                        Keeps::Literal(literal) => packer.include(literal)?,
                        Keeps::Elsewhere => refer(&mut packer, Reference::Constant(id.0)),
                    }
                    packer.close(Term::nil(), 0)?;
                }
            }
        }
        packer.close(Term::nil(), 0)?;
        let (tree, references) = (packer.finish(), references.into());
        Some(Self { tree, references, uses_hot_context, is_refused: AtomicBool::new(false) })
    }

    /// Equal for functions that one module can stand for, if their callees are alike too.
    #[inline]
    pub fn content(&self) -> (&[u64], &[Reference]) {
        (self.tree.words(), &self.references)
    }

    pub fn words(&self) -> usize {
        self.tree.words().len()
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(self.tree.words()) + size_of_val(&*self.references)
    }

    /// `numbers` has one for each reference.
    pub fn term(&self, numbers: &[u32]) -> Option<Term> {
        self.tree.unpack(&|hole| numbers.get(hole).map(|&number| Term::int(number.into())))
    }

    pub fn refuse(&self) {
        self.is_refused.store(true, Relaxed);
    }

    pub fn is_refused(&self) -> bool {
        self.is_refused.load(Relaxed)
    }
}
