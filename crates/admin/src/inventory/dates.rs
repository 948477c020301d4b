//! The ends of members and permits, as people and spreadsheets write them.

use fletch_model::time::Timestamp;
use fletch_model::{Error, Result, quoted};
use jiff::civil::{Date, Time};

// These are the formats of a date after every separator has become a space.
const YEAR_FIRST: [&str; 3] = ["%Y %m %d", "%Y %b %d", "%Y %B %d"];
const WITH_MONTH_NAME: [&str; 4] = ["%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"];

const TIMES: [&str; 4] = ["%H:%M", "%H:%M:%S", "%I:%M%p", "%I:%M:%S%p"];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Parses an end, to the second. Returns `None` for a blank text and for `never`.
///
/// A time without a zone is in UTC, and a date alone means the start of that day. With dots, the day comes first. With
/// slashes or dashes, a date whose day and month could be swapped is refused.
pub fn parse_end(text: &str) -> Result<Option<Timestamp>> {
    let text = text.trim();
    if text.is_empty() || text.eq_ignore_ascii_case("never") {
        return Ok(None);
    }
    // ISO 8601 also has dates without dashes, which could be a spreadsheet's numbers.
    if let Some(time) = text.contains('-').then(|| Timestamp::parse(text).ok()).flatten() {
        return Ok(Some(time.to_the_second()));
    }
    let unreadable = || Error::Malformed(format!("{} is not a date: write it like 2036-05-31", quoted(text)));
    let lower = text.to_lowercase();
    let (date, time) = split_off_time(&lower).ok_or_else(unreadable)?;
    match readings(date)[..] {
        [date] => Timestamp::parse(&date.to_datetime(time).to_string()).map(Some).map_err(|_| unreadable()),
        [one, other] => Err(Error::Malformed(format!("{} is ambiguous: write {one} or {other}", quoted(text)))),
        _ if text.len() == 5 && text.parse::<u32>().is_ok() => Err(Error::Malformed(format!(
            "{} is not a date: if it is a spreadsheet's number for one, format the column as dates",
            quoted(text)
        ))),
        _ => Err(unreadable()),
    }
}

/// Splits `text`, which is in lower case, before the word that has the first colon. Returns `None` if what follows is
/// not a time.
fn split_off_time(text: &str) -> Option<(&str, Time)> {
    let Some(colon) = text.find(':') else { return Some((text, Time::midnight())) };
    let (date, time) = text.split_at(text[..colon].rfind(' ')?);
    let time = String::from_iter(time.trim_end_matches("utc").split_whitespace());
    Some((date, TIMES.iter().find_map(|format| Time::strptime(format, &time).ok())?))
}

/// Returns the days that `text` could mean.
fn readings(text: &str) -> Vec<Date> {
    let parts = Vec::from_iter(text.split(['.', '/', '-', ',', ' ']).filter_map(plain));
    let [first, second, last] = parts[..] else { return Vec::new() };
    let has_month_name = parts.iter().any(|part| part.contains(char::is_alphabetic));
    let is_year = |part: &str| part.len() == 4 && part.parse::<u16>().is_ok();
    let words = match () {
        () if is_year(first) && last.len() <= 2 || is_year(last) => parts.join(" "),
        // Between dashes, two digits may be the year at either end.
        () if last.len() == 2 && (has_month_name || !text.contains('-')) => format!("{first} {second} 20{last}"),
        () => return Vec::new(),
    };
    let formats = match () {
        () if is_year(first) => &YEAR_FIRST[..],
        () if has_month_name => &WITH_MONTH_NAME,
        () if text.contains('.') => &["%d %m %Y"],
        () => &["%d %m %Y", "%m %d %Y"],
    };
    let mut days = Vec::from_iter(formats.iter().filter_map(|format| Date::strptime(format, &words).ok()));
    days.dedup();
    days
}

/// Returns one part of a date as a format has it, or `None` if the part is empty or names the day of the week.
fn plain(part: &str) -> Option<&str> {
    let without_ending = ["st", "nd", "rd", "th"].iter().find_map(|ending| part.strip_suffix(ending));
    match part {
        "" => None,
        "sept" => Some("sep"),
        _ if part.len() >= 3 && WEEKDAYS.iter().any(|day| day.starts_with(part)) => None,
        _ => without_ending.filter(|day| day.parse::<u8>().is_ok()).or(Some(part)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> std::result::Result<String, String> {
        parse_end(text).map(|end| end.map(|end| end.to_string()).unwrap_or_default()).map_err(|error| error.to_string())
    }

    #[test]
    fn the_usual_ways_to_write_a_day_mean_its_start() {
        let spellings = "2036-05-31|2036/05/31|2036/5/31|2036.05.31|31.05.2036|31.5.2036|31. 5. 2036|31.05.36|31/05/2036|\
                         5/31/2036|5/31/36|31-05-2036|31-May-36|31 May 2036|May 31, 2036|31 MAY 2036|2036-05-31 00:00:00|\
                         31.05.2036 00:00|5/31/2036 0:00|5/31/2036 12:00:00 AM|2036-05-31T02:00:00+02:00|\
                         Saturday, May 31, 2036|31st May 2036|2036-May-31|31.05.2036 0:00 UTC|5/31/2036 12:00AM";
        for text in spellings.split('|') {
            assert_eq!(read(text).as_deref(), Ok("2036-05-31T00:00:00Z"), "{text}");
        }
        assert_eq!(read("December 1, 2036 5:30 pm").as_deref(), Ok("2036-12-01T17:30:00Z"));
        assert_eq!(read("June 5, 36").as_deref(), Ok("2036-06-05T00:00:00Z"));
        assert_eq!(read("1 Sept 2036").as_deref(), Ok("2036-09-01T00:00:00Z"));
        assert_eq!(read("31.12.9999").as_deref(), Ok("9999-12-31T00:00:00Z"));
        assert_eq!(read("03.04.2036").as_deref(), Ok("2036-04-03T00:00:00Z"));
        assert_eq!(read("4/4/2036").as_deref(), Ok("2036-04-04T00:00:00Z"));
        assert_eq!([read(" "), read("Never")], [Ok(String::new()), Ok(String::new())]);
    }

    #[test]
    fn a_day_that_could_be_another_is_refused() {
        assert_eq!(read("03/04/2036"), Err("'03/04/2036' is ambiguous: write 2036-04-03 or 2036-03-04".into()));
        for text in [
            "3-4-2036",
            "3/4/36",
            "31-05-36",
            "49826",
            "20360531",
            "31.02.2036",
            "May 2036",
            "soon",
            "12:00",
            "5 May 6",
            "1.5.2036 9:00 CET",
            "é:é",
        ] {
            assert!(read(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_day_in_any_order_is_read_as_itself_or_refused() {
        let mut random = fastrand::Rng::with_seed(23);
        for _ in 0..2000 {
            let day = Date::new(random.i16(2026..2100), random.i8(1..=12), random.i8(1..=28)).unwrap();
            for format in ["%d/%m/%Y", "%m/%d/%Y", "%-m/%-d/%y", "%d.%m.%y", "%d-%b-%y", "%Y/%m/%d", "%A, %B %-d, %y"] {
                let text = day.strftime(format).to_string();
                match read(&text) {
                    Ok(end) => assert_eq!(end, format!("{day}T00:00:00Z"), "{text}"),
                    Err(fault) => assert!(fault.contains("ambiguous") && day.day() <= 12, "{fault}"),
                }
            }
        }
    }
}
