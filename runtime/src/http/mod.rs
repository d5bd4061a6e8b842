//! What the layer does, whichever framework it stands in.

#[allow(dead_code)]
pub(crate) mod mark;
