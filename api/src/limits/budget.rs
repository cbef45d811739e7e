//! What clients hold at one time, within a total and a share for each.

use std::sync::Arc;

use foldhash::HashMap;
use metrics::{Counter, Gauge, counter, describe_counter, describe_gauge, gauge};
use parking_lot::Mutex;

use super::Client;
use crate::{ApiError, Limits};

/// In the units of `admission::reads`: 800,000 ordinary probes, or 2,000 conditions.
const CHAIN_READS: usize = 32_000_000;
const HEAVY_JOBS: usize = 1_024;
const TRIALS: usize = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Resource {
    Connections,
    Sockets,
    /// What connections have grown their buffers to.
    BufferBytes,
    RequestBytes,
    ResponseBytes,
    SubscriptionBytes,
    ChainReads,
    HeavyJobs,
    /// Quotes that are being tried on a node.
    Trials,
}

impl Resource {
    const ALL: [Self; 9] = [
        Self::Connections,
        Self::Sockets,
        Self::BufferBytes,
        Self::RequestBytes,
        Self::ResponseBytes,
        Self::SubscriptionBytes,
        Self::ChainReads,
        Self::HeavyJobs,
        Self::Trials,
    ];

    fn total(self, limits: &Limits) -> usize {
        match self {
            Self::Connections => limits.connections,
            Self::Sockets => limits.sockets,
            Self::BufferBytes | Self::RequestBytes => limits.request_bytes,
            Self::ResponseBytes => limits.response_bytes,
            Self::SubscriptionBytes => limits.subscription_bytes,
            Self::ChainReads => CHAIN_READS,
            Self::HeavyJobs => HEAVY_JOBS,
            Self::Trials => TRIALS,
        }
    }

    /// A client may hold one part in this many. It gets less of what it can hold for long by doing nothing.
    fn shares(self) -> usize {
        match self {
            Self::BufferBytes | Self::ResponseBytes | Self::SubscriptionBytes => 8,
            // The node runs few trials at once, so one client's queue would be everyone's wait.
            Self::Trials => 64,
            _ => 4,
        }
    }

    /// For metrics, and for clients.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Connections => ("connections", "connections"),
            Self::Sockets => ("sockets", "WebSockets"),
            Self::BufferBytes => ("buffer_bytes", "bytes on their way in"),
            Self::RequestBytes => ("request_bytes", "bytes in requests under way"),
            Self::ResponseBytes => ("response_bytes", "bytes in answers that wait to be read"),
            Self::SubscriptionBytes => ("subscription_bytes", "subscriptions"),
            Self::ChainReads => ("chain_reads", "orders that wait for the node"),
            Self::HeavyJobs => ("heavy_jobs", "heavy requests"),
            Self::Trials => ("trials", "quotes that wait for their trial"),
        }
    }
}

struct Budget {
    resource: Resource,
    /// In all, and by client.
    held: Mutex<(usize, HashMap<Client, usize>)>,
    used: Gauge,
    refusals: Counter,
}

pub(crate) struct Budgets([Arc<Budget>; Resource::ALL.len()]);

impl Default for Budgets {
    fn default() -> Self {
        describe_gauge!(
            "sra_budget_used",
            "What clients hold of each budget, in its own unit."
        );
        describe_counter!(
            "sra_budget_refusals_total",
            "Requests turned away for a budget or a client's share of it."
        );
        Self(Resource::ALL.map(|resource| {
            let labels = [("budget", resource.names().0)];
            let used = gauge!("sra_budget_used", &labels);
            let refusals = counter!("sra_budget_refusals_total", &labels);
            Arc::new(Budget {
                resource,
                held: Mutex::default(),
                used,
                refusals,
            })
        }))
    }
}

impl Budgets {
    /// With no `share`, only the total binds.
    pub fn account(&self, resource: Resource, limits: &Limits, share: Option<Client>) -> Account {
        Account {
            budget: self.0[resource as usize].clone(),
            total: resource.total(limits),
            share,
        }
    }
}

/// One client's access to one budget.
#[derive(Clone)]
pub(crate) struct Account {
    budget: Arc<Budget>,
    total: usize,
    share: Option<Client>,
}

impl Account {
    pub fn empty_claim(self) -> Claim {
        Claim {
            account: self,
            amount: 0,
        }
    }

    /// Even a claim of nothing fails when there is no room.
    pub fn claim(self, amount: usize) -> Result<Claim, ApiError> {
        let mut claim = self.empty_claim();
        claim.grow_to(amount).map(|()| claim)
    }

    /// 0 for a client that has no share.
    pub fn held(&self) -> usize {
        self.share
            .and_then(|client| self.budget.held.lock().1.get(&client).copied())
            .unwrap_or(0)
    }
}

/// Given back when it is dropped.
pub(crate) struct Claim {
    account: Account,
    amount: usize,
}

impl Claim {
    /// Only the other claims count against it, so that the largest thing that the limits allow always fits.
    pub fn grow_to(&mut self, amount: usize) -> Result<(), ApiError> {
        let Account {
            budget,
            total,
            share,
        } = &self.account;
        let (in_all, by_client) = &mut *budget.held.lock();
        let own = share.map(|client| by_client.get(&client).copied().unwrap_or(0));
        let what = budget.resource.names().1;
        let refusal = if own
            .is_some_and(|own| own - self.amount >= total.div_ceil(budget.resource.shares()))
        {
            crate::error::RequestError::ShareExceeded { resource: what }.into()
        } else if *in_all - self.amount >= *total {
            ApiError::unavailable(format!("too many {what}"))
        } else {
            let more = amount.saturating_sub(self.amount);
            (*in_all, self.amount) = (*in_all + more, self.amount + more);
            share
                .filter(|_| more > 0)
                .into_iter()
                .for_each(|client| *by_client.entry(client).or_default() += more);
            budget.used.set(*in_all as f64);
            return Ok(());
        };
        budget.refusals.increment(1);
        Err(refusal)
    }

    pub fn shrink_to(&mut self, amount: usize) {
        let (Account { budget, share, .. }, less @ 1..) =
            (&self.account, self.amount.saturating_sub(amount))
        else {
            return;
        };
        let (in_all, by_client) = &mut *budget.held.lock();
        (*in_all, self.amount) = (*in_all - less, amount);
        budget.used.set(*in_all as f64);
        if let Some(client) = share
            && let Some(own) = by_client.remove(client).filter(|own| *own > less)
        {
            by_client.insert(*client, own - less);
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

#[test]
fn a_client_gets_a_quarter_and_one_without_a_share_the_rest() {
    let budgets = Budgets::default();
    let limits = Limits {
        sockets: 8,
        ..Limits::default()
    };
    let claim = |share, amount| {
        budgets
            .account(Resource::Sockets, &limits, share)
            .claim(amount)
    };
    let status = |share| claim(share, 1).err().map(|error| error.status);
    let one = Some(Client::Shared(1));
    let other = Some(Client::Shared(2));
    let mut held = vec![claim(one, 1).unwrap(), claim(one, 1).unwrap()];
    assert_eq!([one, other, None].map(status), [Some(429), None, None]);
    held.push(claim(None, 100).unwrap());
    assert_eq!(
        [one, other, None].map(status),
        [Some(429), Some(503), Some(503)]
    );
    held.clear();
    assert_eq!(
        *budgets.0[Resource::Sockets as usize].held.lock(),
        Default::default()
    );
}
