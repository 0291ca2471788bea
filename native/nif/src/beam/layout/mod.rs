//! What the NIF API cannot tell or do: what a fun holds, how long a bitstring is and
//! whether it is aligned, what maps and binaries share, and making a fun.
//!
//! These layouts change between releases. They are used only where the Erlang side
//! names a family that they were read from, and only if sample terms bear out every
//! word that is read or written. Everywhere else the VM uses the slower fallback.

mod bits;
mod funs;
mod maps;

pub use bits::{owner, shape};
pub use funs::{learn_closures, wants_closures};
pub(super) use maps::node as map_node;

use super::{Loading, PerLoad, Term};
use lfe_front::Term as _;

const SUBTAG_MASK: usize = 0x3F;
/// Above its subtag, most headers count the words that follow.
const ARITY_SHIFT: u32 = 6;

/// Releases that lay these terms out alike, named for the first of them.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    Otp25,
    Otp27,
}

struct Layouts {
    family: Family,
    funs: funs::Funs,
    maps: maps::Maps,
}

static LAYOUTS: PerLoad<Layouts> = PerLoad::new();

pub fn knows_layouts() -> bool {
    LAYOUTS.get().is_some()
}

/// `samples` is as `lfe_native_samples:layouts/0` gives them.
pub fn learn_layouts(loading: &Loading, samples: Term) -> Option<()> {
    LAYOUTS.clear(loading);
    funs::CLOSURES.clear(loading);
    let [family, funs, bitstrings, slices, maps] = samples.fields()?;
    let family = match family.as_int()? {
        25 => Family::Otp25,
        27 => Family::Otp27,
        _ => return None,
    };
    bits::confirm(family, bitstrings)?;
    bits::confirm_owners(family, slices)?;
    let (funs, maps) = (funs::Funs::learn(family, funs)?, maps::Maps::learn(maps)?);
    LAYOUTS.set(Layouts { family, funs, maps });
    Some(())
}
