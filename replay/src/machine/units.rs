//! Sizes, times and frequencies as people write them. All arithmetic is exact.

const SIZE_UNITS: [&str; 7] = ["", "k", "m", "g", "t", "p", "e"];

/// A decimal number: `numerator / denominator`.
struct Decimal {
    numerator: u128,
    denominator: u128,
}

impl Decimal {
    /// The number that starts `text`, and the unit after it in lower case.
    fn with_unit(text: &str) -> Option<(Decimal, String)> {
        let text = text.trim().replace('_', "").to_lowercase();
        if let Some(hex) = text.strip_prefix("0x") {
            let numerator = u64::from_str_radix(hex, 16).ok()?.into();
            return Some((Decimal { numerator, denominator: 1 }, String::new()));
        }
        let unit = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let number = &text[..text.len() - unit.len()];
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let numerator = format!("{whole}{fraction}").parse().ok()?;
        let denominator = 10u128.checked_pow(fraction.len().try_into().ok()?)?;
        Some((Decimal { numerator, denominator }, unit.trim_start().to_owned()))
    }

    /// This times `factor`, if that is a whole number.
    fn exactly(&self, factor: u128) -> Option<u64> {
        let product = self.numerator.checked_mul(factor)?;
        product
            .is_multiple_of(self.denominator)
            .then(|| (product / self.denominator).try_into().ok())?
    }

    /// This times `factor` over `divisor`, to the nearest whole number.
    fn rounded(&self, factor: u64, divisor: u128) -> Option<u64> {
        let divisor = self.denominator.checked_mul(divisor)?;
        let product = self.numerator.checked_mul(factor.into())?;
        (product.checked_add(divisor / 2)? / divisor).try_into().ok()
    }
}

/// A whole number with no unit, in decimal or after `0x`.
pub fn parse_count(text: &str) -> Option<u64> {
    Decimal::with_unit(text).filter(|(_, unit)| unit.is_empty())?.0.exactly(1)
}

/// A number with no unit, times `scale`.
pub fn parse_scaled(text: &str, scale: u64) -> Option<u64> {
    Decimal::with_unit(text).filter(|(_, unit)| unit.is_empty())?.0.rounded(scale, 1)
}

/// Reads a size in bytes as a machine file has it: `4096`, `0x1000`, `4K`, `4KiB` or `4kb`.
pub fn parse_size(text: &str) -> Option<u64> {
    let (number, unit) = Decimal::with_unit(text)?;
    let is_spelling_of = |prefix: &&str| match unit.strip_prefix(prefix) {
        Some("" | "b") => true,
        Some("i" | "ib") => !prefix.is_empty(),
        _ => false,
    };
    number.exactly(1 << (10 * SIZE_UNITS.iter().position(is_spelling_of)?))
}

/// Cycles, to the nearest one, on a machine that makes `hertz` of them a second.
pub fn parse_time(text: &str, hertz: u64) -> Option<u64> {
    let (number, unit) = Decimal::with_unit(text)?;
    let per_second = match unit.as_str() {
        "" | "cycle" | "cycles" => return number.exactly(1),
        "ps" => 1_000_000_000_000,
        "ns" => 1_000_000_000,
        "us" | "µs" | "μs" => 1_000_000,
        "ms" => 1000,
        "s" => 1,
        _ => return None,
    };
    number.rounded(hertz, per_second)
}

/// Hertz.
pub fn parse_frequency(text: &str) -> Option<u64> {
    let (number, unit) = Decimal::with_unit(text)?;
    let power = ["hz", "khz", "mhz", "ghz"].iter().position(|name| *name == unit);
    number.exactly(1000u128.pow(power.or(unit.is_empty().then_some(0))? as u32))
}

/// A size that `parse_size` reads back, in the largest unit that divides it.
pub fn size_text(bytes: u64) -> String {
    let power = (bytes.trailing_zeros() / 10).min(bytes.max(1).ilog2() / 10);
    let unit = if power == 0 { "B".to_owned() } else { SIZE_UNITS[power as usize].to_uppercase() };
    format!("{}{unit}", bytes >> (10 * power))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_binary_however_they_are_spelled() {
        for text in ["4K", "4k", "4KiB", "4kb", "4 KB", "4096", "4096B", "0x1000", "4_096"] {
            assert_eq!(parse_size(text), Some(4096), "{text}");
        }
        assert_eq!(parse_size("1.5M"), Some(1_572_864));
        for text in ["", "K", "-4K", "4Q", "0.3K", "16E", "4ib", "1.2.3", "4K4", "."] {
            assert_eq!(parse_size(text), None, "{text}");
        }
    }

    #[test]
    fn times_round_to_the_nearest_cycle() {
        let at_3_ghz = |text| parse_time(text, 3_000_000_000);
        assert_eq!(
            ["80ns", "8MS", "0.4ns", "0.5 ns", "7"].map(at_3_ghz),
            [240, 24_000_000, 1, 2, 7].map(Some)
        );
        assert_eq!(["0.5", "8K", "-1ns"].map(at_3_ghz), [None; 3]);
        assert_eq!(parse_frequency("2.4GHz"), Some(2_400_000_000));
    }

    #[test]
    fn a_size_is_shown_in_the_largest_unit_that_divides_it() {
        assert_eq!(
            [0, 256, 4096, 3 << 19, 1 << 60].map(size_text),
            ["0B", "256B", "4K", "1536K", "1E"]
        );
    }
}
