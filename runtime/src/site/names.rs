//! The `conf_key` of a function whose attribute gives none.
//!
//! It is the module path, the type and the function. Where that would make two attributes share a
//! budget, both also get their type arguments and trait, and if they still clash, a number.

use std::collections::{BTreeMap, BTreeSet};

use super::Site;

/// Names every site that has no `conf_key`. `sites` is in source order.
pub(super) fn assign(sites: &[&'static Site]) {
    let mut by_plain_name: BTreeMap<String, Vec<Vec<&Site>>> = BTreeMap::new();
    for &site in sites.iter().filter(|site| site.declared.conf_key.is_none()) {
        let budgets = by_plain_name.entry(dotted(site, false)).or_default();
        match budgets.iter_mut().find(|budget| in_one_block(budget[0], site)) {
            Some(budget) => budget.push(site),
            None => budgets.push(vec![site]),
        }
    }

    // The names that do not clash go first, so that no made-up name can displace one.
    let mut groups: Vec<_> = by_plain_name.into_iter().collect();
    groups.sort_by_key(|(_, budgets)| budgets.len() > 1);
    let mut taken = BTreeSet::new();
    for (plain, budgets) in &groups {
        for budget in budgets {
            let stem = if budgets.len() == 1 { plain.clone() } else { qualified(budget[0]) };
            let (mut name, mut number) = (stem.clone(), 1);
            while !taken.insert(name.clone()) {
                number += 1;
                name = format!("{stem}_{number}");
            }
            for site in budget {
                site.made_name.get_or_init(|| name.clone());
            }
        }
    }
}

/// The name with type arguments and trait.
pub(super) fn qualified(site: &Site) -> String {
    dotted(site, true)
}

fn dotted(site: &Site, qualify: bool) -> String {
    let mut words = site.path().words(qualify);
    if site.declared.on_block {
        words.pop();
    }
    words.join(".")
}

/// One macro call can make several blocks, which then have one position but different paths.
fn in_one_block(one: &Site, other: &Site) -> bool {
    one.declared.on_block
        && other.declared.on_block
        && one.position() == other.position()
        && one.path().parent() == other.path().parent()
}
