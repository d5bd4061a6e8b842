//! A trie of segments, which gives every route that matches a request.

use std::sync::Arc;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Exempt, Found, Methods, Route, path};
use crate::limit::Limit;

#[derive(Default)]
pub(crate) struct Table {
    /// Outer first.
    entries: Vec<Entry>,
    root: Node,
}

struct Entry {
    template: Box<str>,
    rank: Rank,
    methods: Methods,
    exact: bool,
    exempt: Exempt,
    limits: Vec<Arc<Limit>>,
}

/// How specific a route is: its segments, how many of them are literal, and whether it is exact.
type Rank = (usize, usize, bool);

/// Places in [`Table::entries`].
type Matches = SmallVec<[usize; 8]>;

#[derive(Default)]
struct Node {
    literals: HashMap<Box<[u8]>, Node>,
    variable: Option<Box<Node>>,
    entries: Vec<usize>,
}

fn rank(route: &Route) -> Rank {
    let segments = &route.pattern.segments;
    (segments.len(), segments.iter().flatten().count(), route.exact)
}

impl Table {
    /// `limit` gives the live limit of a name.
    pub(crate) fn new(mut routes: Vec<Route>, limit: impl Fn(&str) -> Arc<Limit>) -> Self {
        routes.sort_by_key(rank);
        let mut table = Self::default();
        for route in routes {
            let node =
                route.pattern.segments.iter().fold(
                    &mut table.root,
                    |node, segment| match segment {
                        Some(literal) => node.literals.entry(literal.clone()).or_default(),
                        None => node.variable.get_or_insert_default(),
                    },
                );
            node.entries.push(table.entries.len());
            table.entries.push(Entry {
                rank: rank(&route),
                limits: route.limit_names().map(&limit).collect(),
                template: route.pattern.text.into(),
                methods: route.methods,
                exact: route.exact,
                exempt: route.exempt,
            });
        }
        table
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// What a request meets. `path` is as it was sent, without the query.
    #[inline]
    pub(crate) fn find(&self, method: &str, path: &str) -> Found<'_> {
        self.search(method, path, false)
    }

    /// What a CORS preflight meets.
    pub(crate) fn find_preflight(&self, path: &str) -> Found<'_> {
        self.search("OPTIONS", path, true)
    }

    fn search(&self, method: &str, path: &str, is_preflight: bool) -> Found<'_> {
        let mut matches = Matches::new();
        let is_odd = match path::is_plain(path) {
            true => {
                self.collect(&self.root, path::segments(path), &mut matches);
                false
            }
            false => self.collect_decoded(path, &mut matches),
        };
        match matches.len() {
            0 => return Found::default(),
            1 => {}
            _ => {
                matches.sort_unstable();
                matches.dedup();
            }
        }

        let (mut found, method) = (Found::default(), Methods::covering(method));
        let (mut exempted, mut limited) = (None, None);
        for entry in matches.iter().map(|&at| &self.entries[at]) {
            // To a router, `/health/` is not `/health`.
            let exempts = |requests| {
                entry.exempt == requests
                    && !is_odd
                    && (!entry.exact || entry.template.ends_with('/') == path.ends_with('/'))
            };
            found.exempt |= is_preflight && exempts(Exempt::Preflights);
            if !entry.methods.meets(method) {
                continue;
            }
            found.template = Some(&entry.template);
            if exempts(Exempt::Everything) {
                exempted = Some(&entry.rank);
            }
            for limit in &entry.limits {
                limited = Some(&entry.rank);
                if !found.limits.iter().any(|known| Arc::ptr_eq(known, limit)) {
                    found.limits.push(limit);
                }
            }
        }
        found.exempt |= exempted.is_some() && exempted >= limited;
        if found.exempt {
            found.limits.clear();
        }
        found
    }

    /// Returns whether the path is odd.
    #[cold]
    fn collect_decoded(&self, path: &str, matches: &mut Matches) -> bool {
        let mut collect =
            |segments: &[&[u8]]| self.collect(&self.root, segments.iter().copied(), matches);
        let is_odd = path::is_odd(path);
        if is_odd {
            path::each_reading(path, collect);
        } else {
            let decoded: Vec<_> = path::segments(path).map(path::decode).collect();
            collect(&decoded.iter().map(|segment| &**segment).collect::<Vec<_>>());
        }
        is_odd
    }

    /// Visits each node at most once.
    fn collect<'a>(
        &self,
        mut node: &Node,
        mut segments: impl Iterator<Item = &'a [u8]> + Clone,
        matches: &mut Matches,
    ) {
        loop {
            let next = segments.next();
            for &at in node.entries.iter().filter(|&&at| next.is_none() || !self.entries[at].exact)
            {
                matches.push(at);
            }
            let Some(segment) = next else { return };
            if let Some(variable) = &node.variable {
                self.collect(variable, segments.clone(), matches);
            }
            let Some(literal) = node.literals.get(segment) else { return };
            node = literal;
        }
    }
}
