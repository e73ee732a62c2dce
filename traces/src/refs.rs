//! A reference string, as textbooks write it: `7,0,1w,2`.

use nom::branch::alt;
use nom::bytes::complete::tag_no_case;
use nom::character::complete::{hex_digit1, one_of, u64 as decimal};
use nom::combinator::{all_consuming, map_res, opt};
use nom::sequence::preceded;
use nom::{IResult, Parser};

use crate::error::quote;
use crate::{Kind, Place, Record, TraceError};

/// One access to the first byte of each page that `text` lists.
pub fn parse_refs(text: &str, page_bytes: u64) -> Result<Vec<Record>, TraceError> {
    const HELP: &str = "list page numbers with commas or spaces, and `w` after a store: 7,0,1w,2";
    let items = text.split(|c: char| c == ',' || c == ';' || c.is_whitespace());
    let record = |(text, number): (&str, u64)| {
        let fail = |cause: String, help| TraceError::new(cause, help).at(Place::Item(number));
        let (_, (page, mark)) = item(text)
            .map_err(|_| fail(format!("{} is not a page number", quote(text.as_bytes())), HELP))?;
        let address = page.checked_mul(page_bytes).ok_or_else(|| {
            let cause = format!("page {page} lies past the last 64-bit address");
            fail(cause, "give page numbers, not addresses, or a smaller --page-size")
        })?;
        let kind = if matches!(mark, Some('w' | 'W')) { Kind::Store } else { Kind::Load };
        Ok(Record { kind, address, size: 1 })
    };
    let records: Vec<Record> =
        items.filter(|item| !item.is_empty()).zip(1..).map(record).collect::<Result<_, _>>()?;
    if records.is_empty() {
        return Err(TraceError::new("it lists no pages", HELP));
    }
    Ok(records)
}

fn item(text: &str) -> IResult<&str, (u64, Option<char>)> {
    let hex = map_res(hex_digit1, |digits| u64::from_str_radix(digits, 16));
    all_consuming((alt((preceded(tag_no_case("0x"), hex), decimal)), opt(one_of("wWrR"))))
        .parse(text)
}
