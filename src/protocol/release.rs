//! Releases of this package, as far as a peer has to tell them apart.

use std::fmt;

/// A version without its patch number, which never changes the wire interface.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Release {
    major: u32,
    minor: u32,
}

impl Release {
    pub(crate) const V0_3: Self = Self { major: 0, minor: 3 };
    pub(crate) const V0_4: Self = Self { major: 0, minor: 4 };
    pub(crate) const V0_5: Self = Self { major: 0, minor: 5 };
    pub(crate) const V0_6: Self = Self { major: 0, minor: 6 };

    /// Reads a version such as `0.5.1` or `0.5.0-rc.1`.
    pub(crate) fn of(version: &str) -> Option<Self> {
        let number = |text: &str| text.parse::<u32>().ok().filter(|n| n.to_string() == text);
        let mut parts = version.splitn(3, '.');
        let major = number(parts.next()?)?;
        let minor = number(parts.next()?)?;
        let has_patch = parts.next()?.starts_with(|first: char| first.is_ascii_digit());
        has_patch.then_some(Self { major, minor })
    }
}

/// The release's first version.
impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.0", self.major, self.minor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_is_three_plain_numbers_and_is_ordered_by_the_first_two() {
        for version in ["0.5.0", "0.5.12", "0.5.0-rc.1"] {
            assert_eq!(Release::of(version), Some(Release::V0_5), "{version}");
        }
        for version in ["", "0.5", "0.5.", "0.5.x", "0.05.0", "0.+5.0", "v0.5.0", " 0.5.0"] {
            assert_eq!(Release::of(version), None, "{version}");
        }
        assert!(Release::of("0.10.0") > Some(Release::V0_5));
        assert!(Release::of("1.0.0") > Release::of("0.10.0"));
        assert_eq!(Release::V0_4.to_string(), "0.4.0");
    }
}
