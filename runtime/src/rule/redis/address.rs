//! `settings.redis`. No error repeats any of it, since a mistyped password could be in any part.

use std::{fmt, net::Ipv6Addr, str::FromStr};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

const MAX_HOSTS: usize = 64;
/// What is shown percent-encoded in a master's name.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

/// Where Redis is. It shows itself without users and passwords.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Address {
    pub(crate) layout: Layout,
    pub(crate) tls: bool,
    /// Never empty.
    pub(crate) hosts: Vec<Host>,
    pub(crate) login: Login,
    pub(crate) database: u16,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Layout {
    /// One server, or nodes of a cluster: the servers say which.
    Direct,
    /// The hosts are sentinels.
    Sentinel { master: String, login: Login },
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Login {
    pub(crate) user: Option<String>,
    pub(crate) password: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Host {
    pub(crate) name: String,
    pub(crate) port: u16,
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let unknown = "must begin with redis://, redis+cluster:// or redis+sentinel://, or the \
                       same with `rediss` for TLS";
        let (scheme, rest) = text.trim().split_once("://").ok_or(unknown)?;
        let scheme = scheme.to_ascii_lowercase();
        let (transport, kind) = scheme.split_once(['+', '-']).unwrap_or((&scheme, ""));
        if !matches!((transport, kind), ("redis" | "rediss", "" | "cluster" | "sentinel")) {
            return Err(unknown);
        }
        let (authority, rest) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        if rest.contains(['@', '#']) {
            return Err(
                "has a stray `@` or `#`; percent-encode `@`, `/`, `?` and `#` in a password",
            );
        }
        let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or(("", login));
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let path = path.trim_matches('/');

        let (layout, port, database) = if kind == "sentinel" {
            let (master, database) = path.split_once('/').unwrap_or((path, ""));
            let master = decode(master)?
                .ok_or("needs the master's name, as in redis+sentinel://host:26379/mymaster")?;
            (Layout::Sentinel { master, login: sentinel_login(query)? }, 26379, database)
        } else if query.is_empty() {
            (Layout::Direct, 6379, path)
        } else {
            return Err("takes options after `?` only for Sentinel");
        };
        let database = match database {
            "" => 0,
            number => number.parse().map_err(|_| "must end with a database's number, if any")?,
        };
        let hosts = hosts.split(',').map(|host| Host::parse(host.trim(), port));
        let hosts: Vec<Host> = hosts
            .collect::<Option<_>>()
            .ok_or("needs hosts such as `cache:6379` or `[::1]:6379`, with commas between them")?;
        if hosts.len() > MAX_HOSTS {
            return Err("has more than 64 hosts; a few are enough to find the rest");
        }
        if database != 0 && (kind == "cluster" || kind.is_empty() && hosts.len() > 1) {
            return Err("names a database, and a cluster has only database 0");
        }
        let login = Login { user: decode(user)?, password: decode(password)? };
        Ok(Self { layout, tls: transport == "rediss", hosts, login, database })
    }
}

/// Empty text is `None`.
fn decode(text: &str) -> Result<Option<String>, &'static str> {
    let text = percent_decode_str(text).decode_utf8();
    let text = text.map_err(|_| "has percent-encoding that is not UTF-8; write `%` as %25")?;
    Ok((!text.is_empty()).then(|| text.into_owned()))
}

fn sentinel_login(query: &str) -> Result<Login, &'static str> {
    let mut login = Login::default();
    for option in query.split('&').filter(|option| !option.is_empty()) {
        match option.split_once('=') {
            Some(("sentinel_username", user)) => login.user = decode(user)?,
            Some(("sentinel_password", password)) => login.password = decode(password)?,
            _ => return Err("takes only `sentinel_username` and `sentinel_password` after `?`"),
        }
    }
    Ok(login)
}

impl Host {
    fn parse(text: &str, default_port: u16) -> Option<Self> {
        let (name, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
            Some((name, port)) => (name, port.parse().ok().filter(|&port| port != 0)?),
            None => (text, default_port),
        };
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        let name = match name.strip_prefix('[') {
            Some(inner) => inner.strip_suffix(']')?.parse::<Ipv6Addr>().ok()?.to_string(),
            None if !name.is_empty() && name.bytes().all(is_plain) => name.to_owned(),
            None => return None,
        };
        Some(Self { name, port })
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name.contains(':') {
            true => write!(f, "[{}]:{}", self.name, self.port),
            false => write!(f, "{}:{}", self.name, self.port),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let transport = if self.tls { "rediss" } else { "redis" };
        let hosts = self.hosts.iter().map(Host::to_string).collect::<Vec<_>>().join(",");
        match &self.layout {
            Layout::Sentinel { master, .. } => {
                let master = utf8_percent_encode(master, ESCAPED);
                write!(f, "{transport}+sentinel://{hosts}/{master}")?;
            }
            Layout::Direct if self.hosts.len() > 1 => write!(f, "{transport}+cluster://{hosts}")?,
            Layout::Direct => write!(f, "{transport}://{hosts}")?,
        }
        if self.database == 0 { Ok(()) } else { write!(f, "/{}", self.database) }
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_shows_itself_without_its_secrets() {
        for (written, shown) in [
            ("redis://cache", "redis://cache:6379"),
            ("redis+sentinel://a/my-main%2F1", "redis+sentinel://a:26379/my-main%2F1"),
            ("REDISS://ann:s3cret@[::1]:7000/2", "rediss://[::1]:7000/2"),
            ("redis+cluster://:s3cret@a:1, b/", "redis+cluster://a:1,b:6379"),
            (
                "redis+sentinel://s3cret@a,b:5/main/1?sentinel_password=s3cret",
                "redis+sentinel://a:26379,b:5/main/1",
            ),
        ] {
            assert_eq!(format!("{:?}", written.parse::<Address>().unwrap()), shown);
        }
    }

    #[test]
    fn a_password_is_percent_decoded() {
        let login = "redis://ann:a%2Fb:c@d@cache".parse::<Address>().unwrap().login;
        assert_eq!(
            (login.user.unwrap(), login.password.unwrap()),
            ("ann".into(), "a/b:c@d".into())
        );
    }

    #[test]
    fn a_bad_address_names_its_fault() {
        for (written, cause) in [
            ("cache:6379", "must begin"),
            ("http://cache", "must begin"),
            ("redis://", "needs hosts"),
            ("redis://cache:0", "needs hosts"),
            ("redis://ann:s3cret", "needs hosts"),
            ("redis://ann:12/34@cache", "percent-encode"),
            ("redis://cache/main", "database"),
            ("redis://cache?password=x", "only for Sentinel"),
            ("redis+cluster://a/1", "database 0"),
            ("redis+sentinel://a", "master's name"),
            ("redis+sentinel://a/main?password=x", "sentinel_password"),
        ] {
            assert!(written.parse::<Address>().unwrap_err().contains(cause), "{written}");
        }
    }
}
