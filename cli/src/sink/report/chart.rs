//! Charts as inline SVG.
//!
//! Labels are placed in percent and only the plot is stretched, so text keeps its size at any width.

use std::fmt::{self, Display};

use super::{
    axis::{self, TimeAxis},
    html::Text,
    timeline::Bucket,
};

/// The plot's height in its own units. It is one unit wide for each bucket.
const HEIGHT: f64 = 1000.0;

/// One quantity over time. Its name is also its class in the style sheet.
pub(super) struct Layer {
    name: &'static str,
    value: fn(&Bucket) -> f64,
    /// It is an area that stands on this, or else a line.
    floor: Option<fn(&Bucket) -> f64>,
}

/// Each layer is drawn over those before it.
pub(super) const CALLS: &[Layer] = SHADOWED_CALLS.split_last().unwrap().1;
pub(super) const SHADOWED_CALLS: &[Layer] = &[
    Layer { name: "admitted", value: admitted, floor: Some(|_| 0.0) },
    Layer { name: "refused", value: decided, floor: Some(admitted) },
    Layer { name: "offered", value: offered, floor: None },
    Layer { name: "shadow", value: |bucket| bucket.shadow as f64, floor: None },
];
pub(super) const WAITS: &[Layer] = &[
    Layer { name: "mean", value: |bucket| bucket.waits.mean_seconds(), floor: Some(|_| 0.0) },
    Layer { name: "longest", value: |bucket| bucket.waits.max.as_secs_f64(), floor: None },
];

fn admitted(bucket: &Bucket) -> f64 {
    bucket.admitted as f64
}

fn offered(bucket: &Bucket) -> f64 {
    decided(bucket) + bucket.elsewhere as f64
}

fn decided(bucket: &Bucket) -> f64 {
    (bucket.admitted + bucket.refused) as f64
}

/// The highest value that `layers` take in any of these series.
pub(super) fn peak(layers: &[Layer], series: &[Vec<Bucket>]) -> f64 {
    let values = layers.iter().flat_map(|layer| series.iter().flatten().map(layer.value));
    values.fold(0.0, f64::max)
}

pub(super) struct Chart<'a> {
    pub subject: &'a str,
    /// The title of the vertical axis.
    pub unit: &'a str,
    pub levels: &'a [f64],
    pub times: &'a TimeAxis,
    pub layers: &'a [Layer],
    pub buckets: &'a [Bucket],
}

impl Chart<'_> {
    fn top(&self) -> f64 {
        self.levels.last().copied().unwrap_or(1.0)
    }

    fn heights(&self, value: fn(&Bucket) -> f64) -> Vec<f64> {
        let height = |bucket| HEIGHT - (value(bucket) / self.top() * HEIGHT).ceil();
        self.buckets.iter().map(height).collect()
    }

    fn write_layer(&self, f: &mut fmt::Formatter<'_>, layer: &Layer) -> fmt::Result {
        let heights = self.heights(layer.value);
        write!(f, r#"<path class="{}" d="M0 {}"#, layer.name, heights.first().unwrap_or(&HEIGHT))?;
        for run in heights.chunk_by(PartialEq::eq) {
            write!(f, "V{}h{}", run[0], run.len())?;
        }
        if let Some(floor) = layer.floor {
            for run in self.heights(floor).chunk_by(PartialEq::eq).rev() {
                write!(f, "V{}h-{}", run[0], run.len())?;
            }
        }
        f.write_str(r#""/>"#)
    }
}

impl Display for Chart<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (subject, unit) = (Text(self.subject), self.unit);
        write!(f, "<figure><figcaption><b>{unit}</b>")?;
        for Layer { name, .. } in self.layers {
            write!(f, r#" <span><i class="{name}"></i>{name}</span>"#)?;
        }
        write!(f, r#"</figcaption><svg role="img" aria-label="{subject}: {unit}">"#)?;
        for &level in self.levels {
            let (y, label) = (100.0 - level / self.top() * 100.0, axis::short(level));
            write!(f, r#"<line x2="100%" y1="{y:.1}%" y2="{y:.1}%"/>"#)?;
            write!(f, r#"<text class="level" x="-6" y="{y:.1}%" dy="4">{label}</text>"#)?;
        }
        for (x, label) in &self.times.ticks {
            write!(f, r#"<line x1="{x:.1}%" x2="{x:.1}%" y2="103%"/>"#)?;
            write!(f, r#"<text x="{x:.1}%" y="100%" dy="18">{label}</text>"#)?;
        }
        write!(f, r#"<text x="50%" y="100%" dy="36">{}</text>"#, self.times.title)?;
        let width = self.buckets.len();
        write!(f, r#"<svg viewBox="0 0 {width} {HEIGHT}" preserveAspectRatio="none">"#)?;
        self.layers.iter().try_for_each(|layer| self.write_layer(f, layer))?;
        writeln!(f, "</svg></svg></figure>")
    }
}
