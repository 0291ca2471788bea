//! A quick look that spares most small forms the expander's stack.

use super::local;
use super::predefined::Predefined;
use crate::Term;
use crate::env::Env;

/// Bounds both the time and the depth of the recursion.
const MAX_ELEMENTS: u32 = 128;

/// Whether `form` is small and sure to be its own expansion.
#[inline]
pub fn is_macro_free<T: Term>(form: T, env: &Env<T>) -> bool {
    !form.is_cons() || look(form, env, MAX_ELEMENTS).is_some()
}

/// Takes every list for a call, quoted or not. Gives how many more elements may be seen.
fn look<T: Term>(list: T, env: &Env<T>, mut left: u32) -> Option<u32> {
    let (head, _) = list.as_cons()?;
    if head.is_atom() {
        let symbol = head.symbol();
        if Predefined::may_expand(head, symbol)
            || symbol.is_some_and(local::is_binder)
            || env.macro_def(head).is_some()
        {
            return None;
        }
    }
    for element in list.iter() {
        left = left.checked_sub(1)?;
        if element.is_cons() {
            left = look(element, env, left)?;
        }
    }
    Some(left)
}
