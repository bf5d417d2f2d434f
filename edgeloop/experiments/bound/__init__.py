"""The least long-run power that any policy could reach: the paper's P_opt.

In the long run, a policy keeps its queues stable if it supplies three kinds of resource at the mean rates that the load
needs: bits run on the devices, bits sent, and server cycles. Put a price on each of these constraints (the Lagrangian
dual), and the problem falls apart into independent subproblems, which the per-slot solver answers. Column generation
then looks for the best prices.

Read the modules in this order:

    resources           the device classes, and the resources that have a price
    subproblems         what the CPUs and the band do at given prices; each answer is a column
    channel_samples     the slots over which the band's answers are averaged
    master              the linear program that mixes columns
    price_search        rough prices to start from
    column_generation   master problem and subproblems in turn, until the two bounds meet
    floor               the result, and its wording
"""
