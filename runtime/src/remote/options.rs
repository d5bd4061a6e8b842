//! The builder methods that every source over HTTP has.

/// For a type with the fields `cache` and `transport`. They are not a trait, so that users need no
/// import to call them.
macro_rules! connection_options {
    () => {
        /// Keeps the cache here, instead of under `throttlebox` in the user's cache directory.
        pub fn cache_dir(self, path: impl Into<std::path::PathBuf>) -> Self {
            Self { cache: Directory::At(path.into()), ..self }
        }

        /// Neither reads nor writes a cache.
        pub fn no_cache(self) -> Self {
            Self { cache: Directory::Nowhere, ..self }
        }

        /// Trusts these certificate authorities as well as the system's.
        ///
        /// # Errors
        /// If `pem` is not one or more certificates in PEM.
        pub fn root_certificate(mut self, pem: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
            self.transport.trust(pem.as_ref()).map(|()| self)
        }

        /// Goes through this proxy. Variables such as `HTTP_PROXY` are never read.
        ///
        /// # Errors
        /// If it is not an `http` or `https` URL.
        pub fn proxy(mut self, url: impl AsRef<str>) -> Result<Self, ConfigError> {
            self.transport.use_proxy(url.as_ref()).map(|()| self)
        }
    };
}

pub(crate) use connection_options;
