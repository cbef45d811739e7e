//! Bounds what clients hold at one time, by a total for all of them and a share for each. A
//! *budget* is the total, such as 10,000 connections. A *share* is the fraction of it that one
//! client may hold, such as a quarter. A *claim* is an amount that is held, and is released when it
//! is dropped.
//!
//! Code that is about to hold a [`Resource`] for a client gets that client's [`Account`], and takes
//! a [`Claim`] on it. [`Claim::grow_to`] decides between a 429, a 503 and going on.

use std::sync::Arc;

use foldhash::HashMap;
use metrics::{Counter, Gauge, counter, describe_counter, describe_gauge, gauge};
use parking_lot::Mutex;

use super::{clients::Client, resource::Resource};
use crate::{
    error::{ApiError, RequestError},
    settings::Limits,
};

/// The budget of each resource.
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
        Self(Resource::ALL.map(|resource| Arc::new(Budget::new(resource))))
    }
}

impl Budgets {
    /// Returns the account of `client` for `resource`. With no `client`, only the total binds.
    pub fn account(&self, resource: Resource, limits: &Limits, client: Option<Client>) -> Account {
        Account {
            budget: self.0[resource as usize].clone(),
            total: resource.total(limits),
            client,
        }
    }
}

/// What is held of one resource. Its limits are in each [`Account`], since a reload changes them.
struct Budget {
    resource: Resource,
    usage: Mutex<Usage>,
    used_gauge: Gauge,
    refusals_counter: Counter,
}

impl Budget {
    fn new(resource: Resource) -> Self {
        let labels = [("budget", resource.metric_label())];
        Self {
            resource,
            usage: Mutex::default(),
            used_gauge: gauge!("sra_budget_used", &labels),
            refusals_counter: counter!("sra_budget_refusals_total", &labels),
        }
    }
}

/// The sums of the claims on one budget.
#[derive(Debug, Default, PartialEq)]
struct Usage {
    total: usize,
    /// A client that holds nothing has no entry, which keeps the map small.
    by_client: HashMap<Client, usize>,
}

impl Usage {
    fn of(&self, client: Client) -> usize {
        self.by_client.get(&client).copied().unwrap_or(0)
    }

    fn add(&mut self, client: Option<Client>, amount: usize) {
        self.total += amount;
        if let Some(client) = client
            && amount > 0
        {
            *self.by_client.entry(client).or_default() += amount;
        }
    }

    fn subtract(&mut self, client: Option<Client>, amount: usize) {
        self.total -= amount;

        let Some(client) = client else {
            return;
        };
        let held = self.by_client.remove(&client).unwrap_or(0);
        if held > amount {
            self.by_client.insert(client, held - amount);
        }
    }
}

/// One client's access to one budget.
#[derive(Clone)]
pub(crate) struct Account {
    budget: Arc<Budget>,
    /// How much all clients together may hold.
    total: usize,
    /// The client whose share is used, or `None` for a caller that is not held to a share.
    client: Option<Client>,
}

impl Account {
    /// Returns a claim of nothing that can grow later. It does not check that there is room.
    pub fn empty_claim(self) -> Claim {
        Claim {
            account: self,
            amount: 0,
        }
    }

    /// Claims `amount`. Even a claim of nothing fails when there is no room.
    pub fn claim(self, amount: usize) -> Result<Claim, ApiError> {
        let mut claim = self.empty_claim();
        claim.grow_to(amount)?;
        Ok(claim)
    }

    /// Returns how much the client holds now, or 0 for a caller that is not held to a share.
    pub fn held(&self) -> usize {
        match self.client {
            Some(client) => self.budget.usage.lock().of(client),
            None => 0,
        }
    }
}

/// An amount of a resource that a client holds. It is given back when the claim is dropped.
pub(crate) struct Claim {
    account: Account,
    amount: usize,
}

impl Claim {
    /// Raises the claim to `amount`. A claim that is larger already stays as it is.
    ///
    /// It fails with a 429 if the client's other claims fill its share, and with a 503 if all other
    /// claims fill the budget. The claim's own size does not count against it, so that, for
    /// example, a body of the largest allowed size is accepted even if it is larger than a whole
    /// share.
    pub fn grow_to(&mut self, amount: usize) -> Result<(), ApiError> {
        let budget = &self.account.budget;
        let mut usage = budget.usage.lock();
        if let Err(error) = self.check_room(&usage) {
            budget.refusals_counter.increment(1);
            return Err(error.into());
        }

        let growth = amount.saturating_sub(self.amount);
        self.amount += growth;
        usage.add(self.account.client, growth);
        budget.used_gauge.set(usage.total as f64);
        Ok(())
    }

    /// Lowers the claim to `amount`. A claim that is smaller already stays as it is.
    pub fn shrink_to(&mut self, amount: usize) {
        if amount >= self.amount {
            return;
        }
        let released = self.amount - amount;
        self.amount = amount;

        let budget = &self.account.budget;
        let mut usage = budget.usage.lock();
        usage.subtract(self.account.client, released);
        budget.used_gauge.set(usage.total as f64);
    }

    fn check_room(&self, usage: &Usage) -> Result<(), RequestError> {
        let account = &self.account;
        let resource = account.budget.resource;

        if let Some(client) = account.client {
            let other_claims_of_client = usage.of(client) - self.amount;
            if other_claims_of_client >= resource.share_of(account.total) {
                return Err(RequestError::ShareExceeded {
                    resource: resource.description(),
                });
            }
        }

        let all_other_claims = usage.total - self.amount;
        if all_other_claims >= account.total {
            return Err(RequestError::BudgetExhausted {
                resource: resource.description(),
            });
        }
        Ok(())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_gets_a_quarter_and_one_without_a_share_the_rest() {
        let budgets = Budgets::default();
        let limits = Limits {
            sockets: 8,
            ..Limits::default()
        };
        let claim = |client, amount| {
            let account = budgets.account(Resource::Sockets, &limits, client);
            account.claim(amount)
        };
        let status = |client| claim(client, 1).err().map(|error| error.status);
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
            *budgets.0[Resource::Sockets as usize].usage.lock(),
            Default::default()
        );
    }
}
