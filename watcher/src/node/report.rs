//! What `sra-relayer node check` has found out about a node.

/// How much a finding matters, from the least to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Nothing needs to change.
    Fine,
    /// The relayer works, but it takes more requests or notices changes later.
    Costly,
    /// The relayer cannot use the node as it is.
    Unusable,
}

/// The result of one check of a node.
#[derive(Debug, Clone)]
pub struct Finding {
    /// What was checked, such as `state overrides`.
    pub topic: &'static str,
    /// What was found, in words.
    pub found: String,
    /// How much that matters.
    pub severity: Severity,
    /// What the operator should change. It is empty if all is fine.
    pub advice: &'static str,
}

/// The findings about one URL. No text in it holds the URL.
#[derive(Debug, Clone)]
pub struct Report {
    /// The URL's kind and place, such as `node 1` or `socket 1`.
    pub name: String,
    /// The findings, in the order of the checks.
    pub findings: Vec<Finding>,
}

impl Report {
    /// Creates a report without findings.
    pub(super) fn new(name: String) -> Self {
        Self {
            name,
            findings: Vec::new(),
        }
    }

    /// Adds a finding that needs no change.
    pub(super) fn fine(&mut self, topic: &'static str, found: impl ToString) {
        self.add(topic, found, Severity::Fine, "");
    }

    /// Adds a finding with which the relayer works at a price.
    pub(super) fn costly(
        &mut self,
        topic: &'static str,
        found: impl ToString,
        advice: &'static str,
    ) {
        self.add(topic, found, Severity::Costly, advice);
    }

    /// Adds a finding with which the relayer cannot use the node.
    pub(super) fn unusable(
        &mut self,
        topic: &'static str,
        found: impl ToString,
        advice: &'static str,
    ) {
        self.add(topic, found, Severity::Unusable, advice);
    }

    /// Adds a `yes` or a `no` for a feature that it is costly to do without.
    pub(super) fn feature(&mut self, topic: &'static str, is_present: bool, advice: &'static str) {
        if is_present {
            self.fine(topic, "yes");
        } else {
            self.costly(topic, "no", advice);
        }
    }

    fn add(
        &mut self,
        topic: &'static str,
        found: impl ToString,
        severity: Severity,
        advice: &'static str,
    ) {
        self.findings.push(Finding {
            topic,
            found: found.to_string(),
            severity,
            advice,
        });
    }
}
