//! Flags that take a number of rows or a duration.

use std::num::NonZeroU32;

use momix::Error;
use momix::internal::Length;
use momix::states::WindowShape;

/// At least one row.
pub fn parse_length(text: &str) -> Result<Length, String> {
    match text.parse()? {
        Length::Rows(0) => Err("give at least 1 row".into()),
        length => Ok(length),
    }
}

/// A flag's rows, at a rate in Hz.
pub fn rows_of(flag: &str, length: Length, rate: Option<f64>) -> Result<u64, Error> {
    length
        .rows(rate)
        .map_err(|cause| Error::Invalid(format!("{flag}: {cause}")))
}

/// The same, where they must be few enough.
pub fn at_most(
    most: u32,
    flag: &str,
    length: Length,
    rate: Option<f64>,
) -> Result<NonZeroU32, Error> {
    let rows = rows_of(flag, length, rate)?;
    let fitting = u32::try_from(rows)
        .ok()
        .filter(|&rows| rows <= most)
        .and_then(NonZeroU32::new);
    fitting.ok_or_else(|| {
        Error::Invalid(format!(
            "{flag}: that is {rows} rows, and the most is {most}"
        ))
    })
}

/// As [`parse_length`], of at most `MOST` rows.
pub fn parse_up_to<const MOST: u32>(text: &str) -> Result<Length, String> {
    match parse_length(text)? {
        Length::Rows(rows) if rows > MOST.into() => Err(format!("give at most {MOST} rows")),
        length => Ok(length),
    }
}

#[derive(Clone, Copy)]
pub enum Window {
    Auto,
    Of(Length),
}

/// A window has four hops, so its length is rounded up to a multiple of four.
fn whole_hops(rows: u64) -> Option<usize> {
    let rows = usize::try_from(rows).ok()?;
    let allowed = WindowShape::LEAST_WINDOW..=WindowShape::MOST_WINDOW;
    allowed.contains(&rows).then(|| rows.next_multiple_of(4))
}

pub fn parse_window(text: &str) -> Result<Window, String> {
    match text.parse() {
        Ok(Length::Rows(rows)) if whole_hops(rows).is_some() => Ok(Window::Of(Length::Rows(rows))),
        Ok(duration @ Length::Seconds(_)) => Ok(Window::Of(duration)),
        _ if text == "auto" => Ok(Window::Auto),
        _ => Err(format!(
            "give a number of rows from {} to {}, a duration such as 160ms, or auto",
            WindowShape::LEAST_WINDOW,
            WindowShape::MOST_WINDOW
        )),
    }
}

/// The one window that a flag asks for, if it does.
pub fn window_rows(window: Option<Window>, rate: Option<f64>) -> Result<Option<usize>, Error> {
    let Some(Window::Of(length)) = window else {
        return Ok(None);
    };
    let rows = rows_of("--window", length, rate)?;
    whole_hops(rows).map(Some).ok_or_else(|| {
        Error::Invalid(format!(
            "--window: that is {}, and a window has {} to {}; --grid STEP changes the rate",
            crate::report::count(rows, "row"),
            WindowShape::LEAST_WINDOW,
            WindowShape::MOST_WINDOW
        ))
    })
}
