//! Checking, before any work, that the output files can be written and destroy nothing.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::arguments::Common;

/// Refuses an output that is an input, another output, a folder, or in no writable folder.
pub fn check(arguments: &Common, checkpoint: Option<&Path>) -> Result<()> {
    let mut taken: Vec<PathBuf> = arguments.files.iter().filter_map(|file| identity(file).ok()).collect();
    let (model, plot) = (arguments.model.as_deref(), arguments.plot.as_deref());
    for (flag, path) in [("--model", model), ("--plot", plot), ("--checkpoint", checkpoint)] {
        let Some(path) = path else { continue };
        let place = || format!("{flag} {}", path.display());
        let resolved = identity(path).with_context(place)?;
        ensure!(
            !taken.contains(&resolved),
            "{}: this would overwrite an input or another output; choose another name",
            place()
        );
        ensure!(!resolved.is_dir(), "{}: this is a folder; name a file", place());
        if !resolved.exists() {
            tempfile::tempfile_in(resolved.parent().unwrap_or(&resolved)).with_context(place)?;
        }
        taken.push(resolved);
    }
    Ok(())
}

/// One name for a file that may not exist yet.
fn identity(path: &Path) -> std::io::Result<PathBuf> {
    path.canonicalize().or_else(|_| {
        let absolute = std::path::absolute(path)?;
        Ok(absolute
            .parent()
            .unwrap_or(&absolute)
            .canonicalize()?
            .join(absolute.file_name().unwrap_or_default()))
    })
}
