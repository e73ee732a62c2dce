//! Making TOML of a machine file as people save it. Every line keeps its number.

/// The tidied `text`, and whether a title was taken off its top.
pub fn tidy(text: &str) -> (String, bool) {
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    let mut lines: Vec<String> = text.lines().map(tidy_line).collect();
    let is_toml = |line: &String| {
        line.starts_with('[')
            || !line.starts_with('#') && line.contains('=') && !line.starts_with('=')
    };
    let mut has_title = false;
    let top = lines.iter().position(is_toml).unwrap_or(0);
    for line in lines[..top].iter_mut().filter(|line| is_title(line)) {
        line.clear();
        has_title = true;
    }
    (lines.join("\n"), has_title)
}

/// A key that has lost its `=` is a mistake, and no title.
fn is_title(line: &str) -> bool {
    let first_word = line.split([' ', '\t', ':']).next().unwrap_or_default().to_lowercase();
    !(line.is_empty()
        || line.starts_with('#')
        || ["base", "seed"].contains(&&*first_word)
        || first_word.trim_end_matches('.').contains('.'))
}

/// Drops semicolons, as a comment's mark or a line's end, and lowers `TRUE` and `FALSE`.
fn tidy_line(line: &str) -> String {
    let line = line.trim();
    let code = line.split(['#', '"', '\'']).next().unwrap_or_default();
    match code
        .split_once('=')
        .map(|(key, value)| (key, value.trim().trim_end_matches(';').to_lowercase()))
    {
        _ if line.starts_with(';') || line.starts_with("//") => String::new(),
        Some((key, value)) if value == "true" || value == "false" => format!("{key}= {value}"),
        _ => line.trim_end_matches(';').to_owned(),
    }
}
