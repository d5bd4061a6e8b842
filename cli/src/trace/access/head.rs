//! What is kept of a logged request.

use std::borrow::Cow;

use throttlebox::__cli::Request;

use super::entry::{Entry, unescape};

const PARTS: usize = 7;

/// The method, path, client, user, referer, agent and forwarded addresses, in one allocation.
pub struct Head {
    bytes: Vec<u8>,
    ends: [u32; PARTS],
}

impl Head {
    /// None if the entry holds no HTTP request.
    pub(super) fn of(entry: &Entry<'_>) -> Option<Self> {
        let (method, path) = entry.method_and_path()?;
        let Entry { client, user, referer, agent, forwarded, .. } = *entry;
        let parts = [method, path, client, user, referer, agent, forwarded];
        let mut bytes = Vec::with_capacity(parts.iter().map(|part| part.len()).sum());
        let ends = parts.map(|part| {
            unescape(part, &mut bytes);
            bytes.len() as u32
        });
        Some(Self { bytes, ends })
    }

    /// The request, given the text of its [`path`](Self::path) and [`client`](Self::client).
    pub fn request<'a>(&'a self, path: &'a str, client: &'a str) -> Request<'a> {
        let method = str::from_utf8(self.part(0)).unwrap_or_default();
        let [user, referer, agent, forwarded] = [3, 4, 5, 6].map(|index| self.part(index));
        Request { method, path, client, user, referer, agent, forwarded }
    }

    pub fn path(&self) -> Cow<'_, str> {
        text(self.part(1))
    }

    pub fn client(&self) -> Cow<'_, str> {
        text(self.part(2))
    }

    /// The bytes that it has allocated.
    pub fn weight(&self) -> usize {
        self.bytes.capacity()
    }

    fn part(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start as usize..self.ends[index] as usize]
    }
}

/// Bytes that are not UTF-8 are percent-encoded, which to a route is the same path.
fn text(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| format!("%{byte:02X}")));
    }
    text.into()
}
