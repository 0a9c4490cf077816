"""The words that cannot name a model, a node or a parameter."""

# The keywords of Verilog-AMS 2.4, and the names that its disciplines.vams declares.
_VERILOGA = """
    above abs absdelay absdelta abstol ac_stim access acos acosh aliasparam always analog
    analysis and asin asinh assert assign atan atan2 atanh automatic begin branch buf bufif0
    bufif1 case casex casez ceil cell cmos config connect connectmodule connectrules continuous
    cos cosh cross ddt ddt_nature ddx deassign default defparam design disable discipline
    discrete domain driver_update edge else end endcase endconfig endconnectrules enddiscipline
    endfunction endgenerate endmodule endnature endparamset endprimitive endspecify endtable
    endtask event exclude exp final_step flicker_noise floor flow for force forever fork from
    function generate genvar ground highz0 highz1 hypot idt idt_nature idtmod if ifnone incdir
    include inf initial initial_step inout input instance integer join laplace_nd laplace_np
    laplace_zd laplace_zp large last_crossing liblist library limexp ln localparam log
    macromodule max medium merged min module nand nature negedge net_resolution nmos noise_table
    noise_table_log nor noshowcancelled not notif0 notif1 or output parameter paramset pmos
    posedge potential pow primitive pull0 pull1 pulldown pullup pulsestyle_ondetect
    pulsestyle_onevent rcmos real realtime reg release repeat resolveto rnmos rpmos rtran
    rtranif0 rtranif1 scalared showcancelled signed sin sinh slew small specify specparam split
    sqrt string strong0 strong1 supply0 supply1 table tan tanh task time timer tran tranif0
    tranif1 transition tri tri0 tri1 triand trior trireg units unsigned use uwire vectored wait
    wand weak0 weak1 while white_noise wire wor wreal xnor xor zi_nd zi_np zi_zd zi_zp
    electrical voltage current magnetic thermal kinematic kinematic_v rotational
    rotational_omega logic ddiscrete Current Charge Voltage Flux Magneto_Motive_Force
    Temperature Power Position Velocity Acceleration Impulse Force Angle Angular_Velocity
    Angular_Acceleration Angular_Force I Q V Phi MMF Temp Pwr Pos Vel Acc Imp F Theta Omega
    Alpha Tau
"""
VERILOGA_WORDS = frozenset(_VERILOGA.split())
# The keywords of C and C++, into which some compilers translate a module.
CPP_KEYWORDS = frozenset(
    """alignas alignof and and_eq asm auto bitand bitor bool break case catch char class compl
    concept const const_cast consteval constexpr constinit continue decltype default delete do
    double dynamic_cast else enum explicit export extern false float for friend goto if inline int
    long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected
    public register reinterpret_cast requires restrict return short signed sizeof static
    static_assert static_cast struct switch template this thread_local throw true try typedef
    typeid typename union unsigned using virtual void volatile wchar_t while xor xor_eq""".split()
)
# The functions and variables of SPICE that Verilog-A lacks, ngspice's name for node 0,
# and what an instance line takes for its own.
SPICE_WORDS = frozenset(
    """agauss arctan aunif dtemp e freq gauss gmin gnd hertz k limit log10 m mfactor nint params pi
    pwr q sgn sqr temp temper ternary_fcn unif vt""".split()
)
