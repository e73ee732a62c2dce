//! Things that happen between instructions: a change of process, a new mapping and the like.

/// An event, as the native format holds it. `docs/native-format.md` lists the kinds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    /// Its kind.
    pub kind: u32,
    /// Whether the records still mean the same to a reader that does not know this kind.
    pub optional: bool,
    /// Its fields.
    pub payload: Vec<u8>,
}

impl Event {
    /// The longest payload.
    pub const MAX_PAYLOAD_BYTES: usize = 1 << 16;
}
