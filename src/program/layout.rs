//! Which of a party's input wires carry its parameter.

use crate::circuit::Input;
use crate::value::Type;

/// One party's input wires. The parameter's bits come first. Any wires after them are for parts that
/// the compiler adds and the program does not name, such as a key or a salt.
///
/// Values get on and off the wires through this alone, so that nothing else assumes that an input is
/// as long as its parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct InputLayout {
    parameter_bits: usize,
    wires: usize,
}

impl InputLayout {
    pub(super) fn new(parameter: &Type, wires: usize) -> Self {
        let parameter_bits = parameter.bits();
        assert!(parameter_bits <= wires, "a circuit has a wire for each bit of a parameter");
        Self { parameter_bits, wires }
    }

    /// The whole input, from the parameter's bits. The unnamed parts are zero.
    pub(crate) fn embed(self, parameter: Input) -> Input {
        if self.parameter_bits == self.wires {
            return parameter;
        }
        let mut input = Input::from(vec![false; self.wires]);
        input.bits_mut()[..self.parameter_bits].copy_from_slice(parameter.bits());
        input
    }

    /// The wires after the parameter's.
    pub(super) fn unnamed(self, input: &mut Input) -> &mut [bool] {
        &mut input.bits_mut()[self.parameter_bits..]
    }

    /// The parameter's bits, from the whole input.
    #[cfg(any(feature = "server", test))]
    pub(crate) fn extract(self, input: &Input) -> Input {
        input.bits()[..self.parameter_bits].to_vec().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unnamed_parts_follow_the_parameter() {
        let parameter = [true, false, true];
        for whole in [&[true, false, true][..], &[true, false, true, false, false]] {
            let layout = InputLayout::new(&Type::Wide(3), whole.len());
            let input = layout.embed(parameter.to_vec().into());
            assert_eq!(input.bits(), whole);
            assert_eq!(layout.extract(&input).bits(), parameter);
        }
    }
}
