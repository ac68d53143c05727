//! What the Bristol reader and the old Garble compilers make.

use super::Compiler;
use crate::value::Signature;

pub(crate) struct Compiled {
    pub(crate) compiler: Compiler,
    pub(crate) signature: Signature,
    pub(crate) gates: tandem::Circuit,
}
