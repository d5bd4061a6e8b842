//! A document behind a URL.

use std::{fmt, path::Path, sync::Arc, time::Duration};

use async_trait::async_trait;
use reqwest::{
    StatusCode, Url,
    header::{CONTENT_TYPE, ETAG, HeaderMap, HeaderName, HeaderValue, IF_NONE_MATCH},
};
use serde_json::json;

use super::{
    Backoff, CacheFile, Directory, Latest, Reply, Transport, connection_options, jitter, parse_url,
    sane_interval, shown,
};
use crate::{ConfigError, Document, Format, Source, config::encoding, sync::Mutex};

const TIMEOUT: Duration = Duration::from_secs(25);
/// What each format is called in a media type, and in the cache.
const FORMATS: [(&str, Format); 4] = [
    ("json", Format::Json),
    ("yaml", Format::Yaml),
    ("toml", Format::Toml),
    ("properties", Format::Properties),
];

/// Limits from any URL, which is polled with ETags. It needs the feature `http-source`.
///
/// The last good copy is cached on disk, and a start uses it if the server is down. Logs and
/// errors show no password, query, directory or header.
///
/// ```no_run
/// use throttlebox::{Config, HttpSource};
///
/// # async fn start(token: &str) -> Result<(), throttlebox::ConfigError> {
/// let source = HttpSource::new("https://config.example.com/shop/limits.yaml")?
///     .header("authorization", format!("Bearer {token}"))?;
/// Config::new().file("limits.toml").source(source).watch().await?;
/// # Ok(()) }
/// ```
#[must_use = "nothing is fetched until it is given to `Config::source`"]
pub struct HttpSource {
    url: Url,
    headers: HeaderMap,
    format: Option<Format>,
    interval: Duration,
    cache: Directory,
    transport: Transport,
    /// The last body that came with an ETag.
    tagged: Mutex<Option<(HeaderValue, Arc<Body>)>>,
    /// Present while fetches fail.
    backoff: Mutex<Option<Backoff>>,
    latest: Latest<Arc<Body>>,
}

#[derive(PartialEq, Eq)]
struct Body {
    format: Format,
    bytes: Vec<u8>,
}

impl HttpSource {
    /// A source for this URL. A user and a password in it are sent as basic authentication.
    ///
    /// # Errors
    /// If it is not an `http` or `https` URL.
    pub fn new(url: impl AsRef<str>) -> Result<Self, ConfigError> {
        Ok(Self {
            url: parse_url(url.as_ref())?,
            headers: HeaderMap::new(),
            format: None,
            interval: Duration::from_secs(2),
            cache: Directory::default(),
            transport: Transport::default(),
            tagged: Mutex::default(),
            backoff: Mutex::default(),
            latest: Latest::new(),
        })
    }

    /// Sets the format. Otherwise the URL's extension gives it, or else the `Content-Type`.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Sets the longest pause between polls, from 100 ms to a day. The default is two seconds.
    pub fn poll_every(self, interval: Duration) -> Self {
        Self { interval: sane_interval(interval), ..self }
    }

    /// Sends this header with every request.
    ///
    /// # Errors
    /// If HTTP does not allow the name or the value.
    pub fn header(
        mut self,
        name: impl AsRef<str>,
        value: impl AsRef<str>,
    ) -> Result<Self, ConfigError> {
        let name = HeaderName::try_from(name.as_ref())
            .map_err(|_| ConfigError::new("a header's name must be one word, with no colon"))?;
        let mut value = HeaderValue::try_from(value.as_ref().trim())
            .map_err(|_| ConfigError::new(format!("the header {name} has a control character")))?;
        value.set_sensitive(true);
        self.headers.insert(name, value);
        Ok(self)
    }

    connection_options!();

    async fn fetch(&self) -> Result<Arc<Body>, ConfigError> {
        let (mut headers, tagged) = (self.headers.clone(), self.tagged.lock().clone());
        headers.extend(tagged.iter().map(|(tag, _)| (IF_NONE_MATCH, tag.clone())));
        let reply = self.transport.client().await?.get(self.url.clone(), headers, TIMEOUT).await?;
        match (reply.status, tagged) {
            (StatusCode::NOT_MODIFIED, Some((_, body))) => Ok(body),
            (StatusCode::OK, _) => {
                let body = Arc::new(Body { format: self.format_of(&reply)?, bytes: reply.body });
                *self.tagged.lock() =
                    reply.headers.get(ETAG).map(|tag| (tag.clone(), body.clone()));
                Ok(body)
            }
            _ => Err(reply.unexpected()),
        }
    }

    fn format_of(&self, reply: &Reply) -> Result<Format, ConfigError> {
        let media_type = reply.header(CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase();
        // A page that asks for a login would pass for properties with no limit in them.
        if reply.body.trim_ascii_start().starts_with(b"<") {
            return Err(ConfigError::unavailable(
                "the reply is a web page or XML, not a configuration",
            ));
        }
        let named = || Format::of(Path::new(self.url.path())).ok();
        self.format.or_else(named).or_else(|| format_in(&media_type)).ok_or_else(|| {
            ConfigError::new("neither the URL nor the Content-Type gives the format; set `format`")
        })
    }

    fn cache_file(&self) -> Option<CacheFile> {
        let url = &self.url;
        let identity = [&shown(url), url.path(), url.query().unwrap_or_default()];
        self.cache.file(&format!("http-{}", url.host_str().unwrap_or_default()), &identity)
    }
}

fn format_in(text: &str) -> Option<Format> {
    FORMATS.iter().find(|(name, _)| text.contains(name)).map(|(_, format)| *format)
}

#[async_trait]
impl Source for HttpSource {
    fn name(&self) -> String {
        // Any other part of a path could be a token.
        let path = Path::new(self.url.path());
        match path.file_name().filter(|_| Format::of(path).is_ok()) {
            Some(file) => format!("{} ({})", shown(&self.url), file.display()),
            None => shown(&self.url),
        }
    }

    async fn load(&self) -> Result<Document, ConfigError> {
        self.backoff.lock().get_or_insert_default();
        let body = self.fetch().await?;
        *self.backoff.lock() = None;
        self.latest.document(body, |body| Document::from_update(&body.bytes, body.format)).await
    }

    async fn changed(&self) {
        let retry = self.backoff.lock().as_mut().map(Backoff::pause);
        tokio::time::sleep(retry.unwrap_or_else(|| jitter(self.interval))).await;
    }

    fn applied(&self, document: &Document) {
        if let Some((file, body)) = self.cache_file().zip(self.latest.to_cache(document))
            && let Some((format, _)) = FORMATS.iter().find(|(_, format)| *format == body.format)
            && let Ok((text, _)) = encoding::decode(&body.bytes)
        {
            file.write(json!({ "format": format, "text": text }));
        }
    }

    fn fallback(&self) -> Option<Document> {
        self.cache_file()?.read(|copy| {
            match (copy["text"].as_str(), copy["format"].as_str().and_then(format_in)) {
                (Some(text), Some(format)) => Document::parse(text, format),
                _ => Err(ConfigError::new("it is damaged: it has no text or no format")),
            }
        })
    }
}

impl fmt::Debug for HttpSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpSource")
            .field("name", &self.name())
            .field("format", &self.format)
            .field("interval", &self.interval)
            .field("cache", &self.cache)
            .finish_non_exhaustive()
    }
}
