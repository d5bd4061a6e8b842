//! Layers of one rule, merged field by field.

use super::{Algorithm, Field, Rule};

impl Rule {
    /// The algorithm that the rule names or implies.
    pub(crate) fn implied_algorithm(&self) -> Algorithm {
        self.algorithm.unwrap_or(if self.per.is_some() {
            Algorithm::TokenBucket
        } else {
            Algorithm::Concurrency
        })
    }

    /// Merges `layers`, lowest first.
    ///
    /// A field that the resulting algorithm does not use is dropped if it comes from below the
    /// layer that chose the algorithm. From that layer up it is kept, and checking reports it.
    pub(crate) fn merge(layers: &[&Self]) -> Self {
        let top = |field: Field| layers.iter().rposition(|layer| layer.has(field));
        let chooser = top(Field::Algorithm).or(top(Field::Per)).unwrap_or(0);
        let algorithm =
            layers.get(chooser).map_or(Algorithm::Concurrency, |layer| layer.implied_algorithm());
        let chosen = |index: usize| index >= chooser;

        let mut merged = Self::new();
        for &field in Field::ALL {
            if let Some(index) =
                top(field).filter(|&index| chosen(index) || field.applies_to(algorithm))
            {
                merged.copy(field, layers[index]);
            }
        }
        merged.per_node = top(Field::Scope).is_some_and(|index| layers[index].per_node);
        for (index, layer) in layers.iter().enumerate() {
            let used = |name: &str| matches!(algorithm, Algorithm::Custom(id) if id.takes(name));
            let kept = layer.extra.iter().filter(|(name, _)| chosen(index) || used(name));
            merged.extra.extend(kept.map(|(name, value)| (name.clone(), value.clone())));
        }
        merged
    }
}
