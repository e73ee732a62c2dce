//! What a trace says of itself before its first record.

/// The facts that hold for a whole trace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Properties {
    /// The architecture that it was recorded on, if it says.
    pub architecture: Option<Architecture>,
    /// Whether its mappings are all that a process may touch, as in a scenario. Those of a
    /// recorded trace are only the ones that the tracer saw.
    pub has_all_mappings: bool,
}

/// An instruction set. Its number is its code in a native file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Architecture {
    /// 64-bit x86.
    X86_64 = 1,
    /// 32-bit x86.
    X86_32 = 2,
    /// 64-bit Arm.
    Aarch64 = 3,
    /// 32-bit Arm.
    Arm32 = 4,
}

impl Architecture {
    pub(crate) const ALL: [Architecture; 4] =
        [Architecture::X86_64, Architecture::X86_32, Architecture::Aarch64, Architecture::Arm32];

    /// Its name, which is also that of its page-table format.
    pub fn name(self) -> &'static str {
        match self {
            Architecture::X86_64 => "x86-64",
            Architecture::X86_32 => "x86-32",
            Architecture::Aarch64 => "aarch64",
            Architecture::Arm32 => "arm32",
        }
    }
}
