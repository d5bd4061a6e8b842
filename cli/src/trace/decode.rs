//! A trace in any encoding, as a stream of UTF-8.

use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult};
use throttlebox::__cli::{assumption, damage, likeliest, marked};

use super::Input;

const BLOCK: usize = 64 << 10;

/// ASCII is the same in every encoding that has no mark, so a guess waits for the first other text.
pub(super) struct Decoded {
    input: Input,
    decoder: Option<Decoder>,
    is_started: bool,
    is_ended: bool,
    /// Why nothing follows `text`, if the input is damaged there.
    damage: Option<String>,
    text: io::Cursor<Vec<u8>>,
}

impl Decoded {
    pub(super) fn new(input: Input) -> Self {
        let text = io::Cursor::default();
        Self { input, decoder: None, is_started: false, is_ended: false, damage: None, text }
    }

    fn read_block(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        self.is_ended = self.input.bytes.by_ref().take(BLOCK as u64).read_to_end(bytes)? < BLOCK;
        Ok(())
    }

    fn next_text(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(BLOCK);
        self.read_block(&mut bytes)?;
        if !std::mem::replace(&mut self.is_started, true) {
            self.decoder = marked(&bytes).map(|it| it.new_decoder_with_bom_removal());
        }
        if self.decoder.is_none() && !bytes.is_ascii() {
            self.read_block(&mut bytes)?;
            let end = bytes.iter().rposition(|byte| *byte == b'\n').filter(|_| !self.is_ended);
            let encoding = likeliest(&bytes[..end.unwrap_or(bytes.len())]);
            if let Some(cause) = assumption(encoding) {
                tracing::warn!("{}: {cause}", self.input.name);
            }
            self.decoder = Some(encoding.new_decoder_without_bom_handling());
        }
        let Some(decoder) = &mut self.decoder else { return Ok(bytes) };
        // One byte gives at most three, and a few may be left over from the last block.
        let mut text = vec![0; 3 * bytes.len() + 16];
        let (result, _, length) =
            decoder.decode_to_utf8_without_replacement(&bytes, &mut text, self.is_ended);
        self.damage = (result != DecoderResult::InputEmpty).then(|| damage(decoder.encoding()));
        text.truncate(length);
        Ok(text)
    }
}

impl Read for Decoded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match (self.text.read(buffer)?, &self.damage) {
                (0, Some(cause)) => {
                    return Err(io::Error::new(io::ErrorKind::InvalidData, &**cause));
                }
                (0, None) if !self.is_ended && !buffer.is_empty() => {
                    self.text = io::Cursor::new(self.next_text()?);
                }
                (length, _) => return Ok(length),
            }
        }
    }
}
