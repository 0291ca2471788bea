//! Which parts of each core form are code.

use crate::{Sym, Term};

/// What a list is taken to be, by where it stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Left as it is.
    Data,
    /// An expression or a pattern, so perhaps a macro call.
    Form,
    /// Forms side by side: a clause, a binding, or the patterns of a function.
    Forms,
    Clauses,
    FunctionClause,
    CondClause,
    MaybePart,
    TryPart,
    Qualifiers,
    Qualifier,
    ModuleMetas,
    ModuleMeta,
    RecordDefinition,
}

macro_rules! layouts {
    ($($name:ident: [$($first:ident),*] $rest:ident,)*) => {
        /// The roles of a list's elements: some to start with, and one for the rest.
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum Layout { $($name,)* }

        impl Layout {
            pub const ALL: &[Layout] = &[$(Layout::$name,)*];

            #[inline]
            pub fn role(self, index: u32) -> Role {
                let (firsts, rest): (&[Role], Role) = match self {
                    $(Layout::$name => (&[$(Role::$first),*], Role::$rest),)*
                };
                firsts.get(index as usize).copied().unwrap_or(rest)
            }
        }
    };
}

layouts! {
    Forms: [] Form,
    Clauses: [] Forms,
    Named: [Data, Data] Form,
    Subject: [Data, Form] Data,
    SubjectNamed: [Data, Form, Data] Form,
    MatchLambda: [] FunctionClause,
    FunctionClause: [Forms] Form,
    Let: [Data, Clauses] Form,
    Case: [Data, Form] Forms,
    Cond: [] CondClause,
    Maybe: [] MaybePart,
    MaybeLet: [Data, Clauses] MaybePart,
    Try: [Data, Form] TryPart,
    // With its arguments swapped, since LFE expands the expression first.
    Comprehension: [Data, Form] Qualifiers,
    Qualifiers: [] Qualifier,
    DefineRecord: [Data, Data] Clauses,
    Fields: [Data] Clauses,
    DefineModule: [Data, Data, ModuleMetas] Data,
    ExtendModule: [Data, ModuleMetas] Data,
    ModuleMetas: [] ModuleMeta,
    ModuleRecords: [] RecordDefinition,
}

/// How to go through a list, or `None` to leave it alone.
pub type Descent = Option<Layout>;

impl Role {
    /// `None` when the list `(head . args)` is an ordinary form in this role.
    #[inline]
    pub fn descent<T: Term>(self, head: T, args: T) -> Option<Descent> {
        Some(Some(match self {
            Role::Form => return None,
            Role::Data => return Some(None),
            Role::Forms => Layout::Forms,
            Role::Clauses => Layout::Clauses,
            Role::FunctionClause => Layout::FunctionClause,
            Role::Qualifiers => Layout::Qualifiers,
            Role::ModuleMetas => Layout::ModuleMetas,
            Role::RecordDefinition => Layout::Fields,
            Role::CondClause if head.arguments_of(Sym::MatchOr).is_some() => Layout::FunctionClause,
            Role::CondClause => Layout::Forms,
            _ => match (self, head.symbol()) {
                (Role::MaybePart, Some(Sym::Else)) => Layout::Clauses,
                (Role::MaybePart, Some(Sym::MatchOr)) => Layout::Forms,
                (Role::MaybePart, Some(Sym::Let)) if args.is_cons() => Layout::MaybeLet,
                (Role::Qualifier, Some(Sym::ListGenerator | Sym::BitsGenerator)) => Layout::Forms,
                (Role::MaybePart | Role::Qualifier, _) => return None,
                (Role::TryPart, Some(Sym::Case | Sym::Catch)) => Layout::Clauses,
                (Role::TryPart, Some(Sym::After)) => Layout::Forms,
                (Role::ModuleMeta, Some(Sym::Record)) => Layout::ModuleRecords,
                (Role::ModuleMeta, Some(Sym::Struct)) => Layout::Clauses,
                _ => return Some(None),
            },
        }))
    }
}

/// `None` unless `(head . args)` is a core form, which no macro can override.
/// Several are core forms only with the right number of arguments.
#[inline]
pub fn core_form<T: Term>(head: Sym, args: T) -> Option<Descent> {
    use Sym::*;
    let takes = |count: usize| {
        let mut elements = args.iter();
        elements.by_ref().take(count).count() == count && elements.rest.is_nil()
    };
    Some(Some(match head {
        Quote if takes(1) => return Some(None),
        RecordIndex if takes(2) => return Some(None),
        Function => return Some(None),
        List | Tuple | Binary | Map | Msiz | Mref | Mset | Mupd | Mrem | MapSizeForm
        | MapGetForm | MapSet | MapUpdate | MapRemove | Progn | Prog1 | Prog2 | If | Catch
        | Funcall | Call | EvalWhenCompile | When => Layout::Forms,
        Car | Cdr | IsStruct if takes(1) => Layout::Forms,
        Cons | Tref if takes(2) => Layout::Forms,
        Tset if takes(3) => Layout::Forms,
        Record | MakeRecord | Struct | Lambda | DefineMacro if args.is_cons() => Layout::Named,
        IsRecordForm | IsStruct if takes(2) => Layout::Subject,
        RecordField | StructField if takes(3) => Layout::Subject,
        RecordUpdate | StructUpdate if args.split::<2>().is_some() => Layout::SubjectNamed,
        MatchLambda => Layout::MatchLambda,
        Let => Layout::Let,
        Case => Layout::Case,
        Cond => Layout::Cond,
        Maybe => Layout::Maybe,
        Receive => Layout::Clauses,
        Try => Layout::Try,
        Lc | ListComp | Bc | BinaryComp if takes(2) => Layout::Comprehension,
        DefineRecord if takes(2) => Layout::DefineRecord,
        DefineStruct if takes(1) => Layout::Fields,
        DefineModule if takes(3) => Layout::DefineModule,
        ExtendModule if takes(2) => Layout::ExtendModule,
        DefineModule | ExtendModule | DefineType | DefineOpaqueType | DefineFunctionSpec => {
            return Some(None);
        }
        _ => return None,
    }))
}
