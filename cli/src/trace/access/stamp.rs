//! A log's time stamp, such as `10/Oct/2026:13:55:36 -0700`.

pub(super) const LENGTH: usize = 26;

const MONTHS: [&[u8]; 12] = [
    b"Jan", b"Feb", b"Mar", b"Apr", b"May", b"Jun", b"Jul", b"Aug", b"Sep", b"Oct", b"Nov", b"Dec",
];

/// Remembers the last stamp, which the next line mostly repeats.
#[derive(Default)]
pub(super) struct Stamps {
    text: [u8; LENGTH],
    second: Option<u64>,
}

impl Stamps {
    /// In seconds of Unix time.
    pub(super) fn read(&mut self, text: &[u8; LENGTH]) -> Option<u64> {
        if *text != self.text {
            *self = Self { text: *text, second: parse(text) };
        }
        self.second
    }
}

fn parse(text: &[u8; LENGTH]) -> Option<u64> {
    let number = |at: usize, digits: usize, least: i64, most: i64| {
        let append = |sum, digit: &u8| Some(sum * 10 + i64::from(char::from(*digit).to_digit(10)?));
        text[at..at + digits].iter().try_fold(0, append).filter(|it| (least..=most).contains(it))
    };
    if [2, 6, 11, 14, 17, 20].map(|at| text[at]) != *b"//::: " {
        return None;
    }
    // The engine's clock reaches no further.
    let year = number(7, 4, 1970, 2250)?;
    let month = MONTHS.iter().position(|name| name.eq_ignore_ascii_case(&text[3..6]))?;
    let leap_days_through = |year: i64| year / 4 - year / 100 + year / 400;
    let february = 28 + leap_days_through(year) - leap_days_through(year - 1);
    let lengths = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let days = (year - 1970) * 365 + leap_days_through(year - 1) - leap_days_through(1969)
        + lengths[..month].iter().sum::<i64>()
        + (number(0, 2, 1, lengths[month])? - 1);
    let time = number(12, 2, 0, 23)? * 3600 + number(15, 2, 0, 59)? * 60 + number(18, 2, 0, 60)?;
    let zone = number(22, 2, 0, 23)? * 3600 + number(24, 2, 0, 59)? * 60;
    let zone = match text[21] {
        b'+' => zone,
        b'-' => -zone,
        _ => return None,
    };
    u64::try_from(days * 86_400 + time - zone).ok()
}
