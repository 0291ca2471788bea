//! A quick look that spares most small forms the expander's stack.

use super::local;
use super::predefined::Predefined;
use crate::env::Env;
use crate::{Sym, Term};

/// Bounds both the time and the depth of the recursion.
const MAX_ELEMENTS: u32 = 128;

/// What the first thing of note in a form is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Glance {
    /// There is none, and the form is small.
    Plain,
    UserMacro,
    Other,
}

/// Whether `form` is small and sure to be its own expansion.
#[inline]
pub fn is_macro_free<T: Term>(form: T, env: &Env<T>) -> bool {
    glance(form, env, |_, _| true) == Glance::Plain
}

/// `is_plain` is asked of each head that is no macro: its symbol, and whether `env` binds it.
#[inline]
pub fn glance<T: Term>(
    form: T,
    env: &Env<T>,
    is_plain: impl Fn(Option<Sym>, bool) -> bool + Copy,
) -> Glance {
    look(form, env, MAX_ELEMENTS, is_plain).err().unwrap_or(Glance::Plain)
}

/// Takes every list for a call, quoted or not. Gives how many more elements may be seen.
fn look<T: Term>(
    list: T,
    env: &Env<T>,
    mut left: u32,
    is_plain: impl Fn(Option<Sym>, bool) -> bool + Copy,
) -> Result<u32, Glance> {
    if let Some((head, _)) = list.as_cons().filter(|(head, _)| head.is_atom()) {
        let (symbol, kind) = (head.symbol(), env.kind_of(head));
        if kind.is_some_and(|kind| kind.is(Sym::Macro)) {
            return Err(Glance::UserMacro);
        }
        if Predefined::may_expand(head, symbol)
            || symbol.is_some_and(local::is_binder)
            || !is_plain(symbol, kind.is_some())
        {
            return Err(Glance::Other);
        }
    }
    for element in list.iter() {
        left = left.checked_sub(1).ok_or(Glance::Other)?;
        if element.is_cons() {
            left = look(element, env, left, is_plain)?;
        }
    }
    Ok(left)
}
