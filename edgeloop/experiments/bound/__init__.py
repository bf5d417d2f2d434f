"""The least long-run power that any policy could reach: the paper's P_opt.

In the long run, a policy keeps its queues stable if it supplies three kinds of resource at the mean rates that the load
needs: cycles on the devices, bits sent, and server cycles. Whole tasks may add two more: cores that are held for a
fixed time, and the downlink. Put a price on each of these constraints (the Lagrangian dual), and the problem falls
apart into independent subproblems, which the per-slot solver answers. Column generation then looks for the best prices.

Read the modules in this order:

    kinds               the kinds of work, among which a policy may choose what to offload
    sizes               the few task sizes that stand for all
    resources           the device classes, and the resources that have a price
    subproblems         what the CPUs and the band do at given prices; each answer is a column
    cpus                the CPUs' answers
    channel_samples     the slots over which the band's answers are averaged
    master              the linear program that mixes columns
    price_search        rough prices to start from
    column_generation   master problem and subproblems in turn, until the two bounds meet
    floor               the result, and its wording
"""
