"""The least long-run power that any policy could reach: the paper's P_opt.

In the long run, a policy keeps its queues stable if it supplies three kinds of resource at the mean rates that the load
needs: cycles on the devices, bits sent, and server cycles. Whole tasks may add two more: cores that are held for a
fixed time, and the downlink. Put a price on each of these constraints (the Lagrangian dual), and the problem falls
apart into independent subproblems, which the per-slot solver answers. Column generation then looks for the best prices.

In a network, the bands' subproblem also chooses each device's access point, anew in each slot. Since a backhaul
costs nothing here, a cycle is worth the same at every server, and the servers count as one with all their clusters.

Read the modules in this order:

    kinds               the kinds of work, among which a policy may choose what to offload
    sizes               the few task sizes that stand for all
    resources           the device classes, and the resources that have a price
    subproblems         what the CPUs and the bands do at given prices; each answer is a column
    cpus                the CPUs' answers
    bands               the bands' answers
    channel_samples     the slots over which those are averaged
    master              the linear program that mixes columns
    price_search        rough prices to start from
    column_generation   master problem and subproblems in turn, until the two bounds meet
    floor               the result, and its wording
"""
